package recovery

import (
	"context"
	"fmt"

	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/store/witness"
)

// evidence is what the stream holds, and what it is known to have held.
type evidence struct {
	extent *stream.Extent
	record witness.Record
	// reach is the furthest that the witness or a checkpoint saw the stream get.
	reach stream.Mark
}

// gather asks the stream last, so that a sound one is ahead of all else. p may be nil.
func (g *Manager) gather(ctx context.Context, p *pointer) (ev evidence, err error) {
	if ev.record, err = g.Witness.Recall(ctx); err != nil {
		return ev, err
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	if ev.extent, err = g.Store.Stream.Inspect(ctx); err != nil {
		return ev, err
	}
	g.heard.Store(ev.extent.Last)
	ev.reach = ev.record.Mark
	if p != nil && len(p.Checkpoints) > 0 && p.Checkpoints[0].Seq >= ev.reach.Seq {
		ev.reach = p.Checkpoints[0].Mark
	}
	if lost := ev.extent.Lost().After(ev.reach.Seq); len(lost) > 0 {
		// The broker forgets its report when it restarts.
		ev.reach = stream.Mark{Stream: ev.extent.Identity, Seq: lost[len(lost)-1].Last, Time: ev.extent.Now.UnixNano()}
		g.Witness.Saw(ev.reach)
	}
	return ev, nil
}

// lostAfter returns the sequences after m whose messages the stream had, and has no more.
func (g *Manager) lostAfter(ctx context.Context, ev evidence, m stream.Mark) (stream.Gaps, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	lost := ev.extent.Gaps().With(ev.extent.Lost()...).With(stream.Span{First: g.altered, Last: g.altered})
	if ev.reach.Seq > m.Seq {
		fork, err := ev.extent.Fork(ctx, ev.reach)
		if err != nil {
			return nil, err
		}
		lost = lost.With(stream.Span{First: fork, Last: ev.reach.Seq})
	}
	// A consumer runs into any other unreadable message, but would wait for the last for ever.
	for _, seq := range []uint64{g.next, ev.extent.Last} {
		if seq <= m.Seq {
			continue
		}
		if bad, err := ev.extent.Unreadable(ctx, seq); err != nil {
			return nil, err
		} else if bad {
			lost = lost.With(stream.Span{First: seq, Last: seq})
		}
	}
	return lost.After(m.Seq), nil
}

// A verdict says what it takes to go on from a state.
type verdict struct {
	// broken is the break that someone must accept, if any, and lost what is known to be lost in it.
	broken error
	lost   stream.Gaps
	// allowed says that the broker's sync setting accepts it.
	allowed bool
	// outlived says that the state has messages which the stream has lost.
	outlived bool
	// resume is the first sequence that the state lacks.
	resume uint64
}

func (g *Manager) judge(ctx context.Context, ev evidence, m stream.Mark) (v verdict, err error) {
	if v.lost, err = g.lostAfter(ctx, ev, m); err != nil {
		return v, err
	}
	ask, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	if v.resume, err = ev.extent.Fork(ask, m); err != nil {
		return v, err
	}
	v.outlived = v.resume <= m.Seq

	for _, known := range []stream.Mark{m, {Stream: ev.record.Stream}} {
		// A stream of the right identity with nothing in it has only lost its files.
		emptied := known.Stream == ev.extent.Identity && ev.extent.Last == 0
		if err := ev.extent.Covers(known); known.Stream != "" && stream.Broke(err, stream.Replaced) && !emptied {
			if v.broken = err; len(v.lost) > 0 {
				v.broken = fmt.Errorf("%w; it lacks %v", err, v.lost)
			}
			return v, nil
		}
	}
	if len(v.lost) > 0 {
		v.broken, v.allowed = ev.extent.Lacks(v.lost), ev.allows(v.lost)
	}
	return v, nil
}

// allows reports whether a loss of power explains a loss: it is the end of what
// the witness saw, and all of it was too young to be synced.
func (ev evidence) allows(lost stream.Gaps) bool {
	return len(lost) == 1 && lost[0].First > ev.record.Synced && lost[0].Last == ev.record.Seq
}
