package recovery

import (
	"context"
	"fmt"

	"github.com/costar-db/costar/internal/store/highwater"
	"github.com/costar-db/costar/internal/store/stream"
)

// evidence is what the stream holds now, and what it is known to have held.
type evidence struct {
	info   *stream.Info
	record highwater.Record
	// highWater is the latest message that the stream is known to have held,
	// according to the record, a checkpoint, or the broker's report of lost messages.
	highWater stream.Mark
}

// gatherEvidence reads the high-water mark and then inspects the stream. In this
// order, an intact stream is never behind the mark. p may be nil.
func (m *Manager) gatherEvidence(ctx context.Context, p *pointer) (evidence, error) {
	record, err := m.HighWater.Load(ctx)
	if err != nil {
		return evidence{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	info, err := m.Store.Stream.Inspect(ctx)
	if err != nil {
		return evidence{}, err
	}
	m.streamEnd.Store(info.Last)
	highWater := record.Mark
	if p != nil && len(p.Checkpoints) > 0 && p.Checkpoints[0].Seq >= highWater.Seq {
		highWater = p.Checkpoints[0].Mark
	}
	if lost := info.Lost().After(highWater.Seq); len(lost) > 0 {
		// The broker forgets its report when it restarts, so the mark must remember it.
		highWater = stream.Mark{Stream: info.Identity, Seq: lost[len(lost)-1].Last, Time: info.Now.UnixNano()}
		m.HighWater.Observe(highWater)
	}
	return evidence{info: info, record: record, highWater: highWater}, nil
}

// lostAfter returns the sequences after mark whose messages the stream once held and no longer holds.
func (m *Manager) lostAfter(ctx context.Context, ev evidence, mark stream.Mark) (stream.Gaps, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	lost := ev.info.Gaps().With(ev.info.Lost()...).With(stream.Span{First: m.corruptedSeq, Last: m.corruptedSeq})
	if ev.highWater.Seq > mark.Seq {
		fork, err := ev.info.Fork(ctx, ev.highWater)
		if err != nil {
			return nil, err
		}
		lost = lost.With(stream.Span{First: fork, Last: ev.highWater.Seq})
	}
	// The broker silently skips a message with a wrong checksum. The consumer notices
	// when the following message arrives, and then nextSeq is the skipped one. Nothing
	// follows the stream's last message, so that one is always checked.
	for _, seq := range []uint64{m.nextSeq, ev.info.Last} {
		if seq <= mark.Seq {
			continue
		}
		unreadable, err := ev.info.Unreadable(ctx, seq)
		if err != nil {
			return nil, err
		}
		if unreadable {
			lost = lost.With(stream.Span{First: seq, Last: seq})
		}
	}
	return lost.After(mark.Seq), nil
}

// A verdict says whether the stream continues a given state, and if not, what is wrong.
type verdict struct {
	// discontinuity is the problem that must be accepted before the consumer can continue, or nil.
	discontinuity error
	// lost lists the sequences after the state that are known to be lost.
	lost stream.Gaps
	// allowedBySync is true if the broker's sync setting explains the loss. Such a loss is
	// accepted automatically.
	allowedBySync bool
	// aheadOfStream is true if the state includes messages that the stream has lost.
	aheadOfStream bool
	// resumeAt is the first sequence in the stream whose message the state does not include.
	resumeAt uint64
}

// judge compares the state at mark with the evidence.
func (m *Manager) judge(ctx context.Context, ev evidence, mark stream.Mark) (verdict, error) {
	lost, err := m.lostAfter(ctx, ev, mark)
	if err != nil {
		return verdict{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	fork, err := ev.info.Fork(ctx, mark)
	if err != nil {
		return verdict{}, err
	}
	v := verdict{lost: lost, resumeAt: fork, aheadOfStream: fork <= mark.Seq}

	// Both the state and the high-water mark must belong to this stream.
	for _, known := range []stream.Mark{mark, {Stream: ev.record.Stream}} {
		// An empty stream with the right identity was not replaced. It has only lost its files.
		emptied := known.Stream == ev.info.Identity && ev.info.Last == 0
		err := ev.info.Covers(known)
		if known.Stream == "" || emptied || !stream.HasKind(err, stream.Replaced) {
			continue
		}
		v.discontinuity = err
		if len(lost) > 0 {
			v.discontinuity = fmt.Errorf("%w; it lacks %v", err, lost)
		}
		return v, nil
	}
	if len(lost) > 0 {
		v.discontinuity = ev.info.Lacks(lost)
		v.allowedBySync = ev.allowedBySync(lost)
	}
	return v, nil
}

// allowedBySync reports whether a power failure explains a loss: the lost messages
// are the last ones up to the high-water mark, and none of them had to be synced yet.
func (ev evidence) allowedBySync(lost stream.Gaps) bool {
	return len(lost) == 1 && lost[0].First > ev.record.Synced && lost[0].Last == ev.record.Seq
}
