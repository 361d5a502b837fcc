package recovery

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/store/witness"
)

// Manager gives a consumer the state to start from, and sees that it never goes
// on past a lost message in silence.
//
// A loss is a sequence that the stream is known to have had, and that neither
// the stream, nor a checkpoint, nor the consumer's memory has. No verdict is
// stored, only the evidence: each start finds the loss again until it is
// accepted, or the data is put back.
//
// The consumer calls one method at a time, but for ObserveStream.
type Manager struct {
	Store   *Store
	Witness *witness.Witness
	// AcceptLoss has the manager go on from what is left, until the consumer first is ready.
	AcceptLoss bool

	identity string
	heard    atomic.Uint64 // the stream's end, as last heard
	next     uint64        // the sequence that the consumer last waited for
	altered  uint64        // a sequence whose message is no longer what it was
}

// Admit takes note of a batch, unless damage has changed a message of it.
func (g *Manager) Admit(b *state.Batch) error {
	last := stream.Mark{Stream: g.identity, Seq: b.Last.Seq, Time: b.Last.Time}
	if seq := g.Witness.Read(last.Seq+1-uint64(b.Len()), last, b.Faulty()); seq != 0 {
		g.altered = seq
		return fmt.Errorf("the message at sequence %d has changed since it was first read", seq)
	}
	return nil
}

// ObserveStream takes note of the stream's end, which a consumer that lags has yet to reach.
func (g *Manager) ObserveStream(extent *stream.Extent) error {
	if before := g.heard.Swap(extent.Last); extent.Last < before {
		return fmt.Errorf("the stream has gone back from sequence %d to %d", before, extent.Last)
	}
	if extent.Fenced() {
		return errFenced
	}
	g.Witness.Saw(extent.End())
	return nil
}

// CaughtUp ends the time in which a loss is accepted.
func (g *Manager) CaughtUp() { g.AcceptLoss = false }

var errFenced = &stream.BreakError{Break: stream.Hole, Detail: "the stream is being repaired after a loss"}

// VerifyNoLoss returns a break if a message after m is lost.
func (g *Manager) VerifyNoLoss(ctx context.Context, m stream.Mark) error {
	g.next = m.Seq + 1
	ev, err := g.gather(ctx, nil)
	if err != nil {
		return err
	}
	lost, err := g.lostAfter(ctx, ev, m)
	switch {
	case err != nil:
		return err
	case len(lost) > 0:
		return ev.extent.Lacks(lost)
	case ev.extent.Fenced():
		return errFenced
	}
	return nil
}

// errMended says that the checkpoints or the stream have changed for the better.
var errMended = errors.New("mended")

// Restore returns the latest sound checkpoint, or the empty state, once the
// stream continues it and has every message after it. Where it can make that so
// without giving up more than it may, it does.
func (g *Manager) Restore(ctx context.Context, applied *state.Machine) (*state.State, error) {
	for {
		if restored, err := g.restore(ctx, applied); !errors.Is(err, errMended) {
			return restored, err
		}
	}
}

func (g *Manager) restore(ctx context.Context, applied *state.Machine) (*state.State, error) {
	store := g.Store
	p, err := readPointer(ctx, store.Stream)
	if err != nil {
		return nil, err
	}
	ev, err := g.gather(ctx, p)
	if stream.Broke(err, stream.Missing) {
		return nil, g.replaceStream(ctx, p, applied, err)
	}
	if err != nil {
		return nil, err
	}
	if p.revision == 0 {
		p.Stream = ev.extent.Identity
	}

	var passed []string // why later checkpoints are of no use
	for i := 0; ; i++ {
		base := entry{Mark: stream.Mark{Stream: p.Stream}}
		if i < len(p.Checkpoints) {
			base = p.Checkpoints[i]
		}
		v, err := g.judge(ctx, ev, base.Mark)
		if err != nil {
			return nil, err
		}
		if v.broken != nil {
			if err := g.gain(ctx, p, applied, ev.extent, i, v); err != nil {
				return nil, err
			}
			if ev.extent.Identity == "" {
				return nil, fmt.Errorf("%w; costar changes no stream without that key", v.broken)
			}
			if !v.allowed && !g.AcceptLoss {
				return nil, refusal(v.broken, passed)
			}
		}
		restored := &state.State{Ledger: state.Ledger{Mark: base.Mark}}
		if base.Name != "" {
			if restored, err = store.load(ctx, base); errors.Is(err, checkpoint.ErrDamaged) {
				passed = append(passed, fmt.Sprintf("the checkpoint at sequence %d: %v", base.Seq, err))
				continue
			} else if err != nil {
				return nil, err
			}
		}
		restored.Upgraded = p.Upgraded
		for _, reason := range passed {
			store.Log.Warn("fell back behind a checkpoint", zap.String("reason", reason))
		}
		if v.broken != nil || v.outlived || ev.extent.Fenced() {
			return nil, g.mend(ctx, p, ev, base, restored)
		}
		if base.Name != "" {
			store.Observer.CheckpointLoaded()
		}
		g.identity = restored.Stream
		g.Witness.Saw(ev.extent.End())
		return restored, nil
	}
}

func refusal(broken error, passed []string) error {
	if !stream.Broke(broken, stream.Hole) {
		return broken
	}
	if len(passed) == 0 {
		return fmt.Errorf("%w, and no checkpoint makes up for it", broken)
	}
	return fmt.Errorf("%w, and no checkpoint makes up for it (%s)", broken, strings.Join(passed, "; "))
}
