package recovery

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/highwater"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// Manager is the recovery manager. It gives the consumer the state to start from,
// and makes sure that the consumer never silently continues past a lost message.
// The package comment explains how.
//
// It implements the consumer's Recovery interface. The consumer calls one method at
// a time, except that ObserveStream may run concurrently with the others.
type Manager struct {
	Store     *Store
	HighWater *highwater.Tracker
	// AcceptLoss lets the manager continue with whatever is left after a loss.
	// It is cleared when the consumer first becomes ready.
	AcceptLoss bool

	identity     string        // the identity of the stream that was last restored
	streamEnd    atomic.Uint64 // the stream's last sequence when it was last observed
	nextSeq      uint64        // the sequence that the consumer needed at the last VerifyNoLoss
	corruptedSeq uint64        // a message that has changed since it was first read, or 0
}

// Admit raises the high-water mark to the end of a batch. It fails if a message
// of the batch has been corrupted since it was first read.
func (m *Manager) Admit(b *state.Batch) error {
	last := stream.Mark{Stream: m.identity, Seq: b.Last.Seq, Time: b.Last.Time}
	first := last.Seq + 1 - uint64(b.Len())
	corrupted := m.HighWater.ObserveBatch(first, last, b.Faulty())
	if corrupted != 0 {
		m.corruptedSeq = corrupted
		return fmt.Errorf("the message at sequence %d has changed since it was first read", corrupted)
	}
	return nil
}

// ObserveStream raises the high-water mark to the stream's end, which protects the
// messages that a lagging consumer has not read yet. It fails if the stream has
// become shorter, or is being repaired.
func (m *Manager) ObserveStream(info *stream.Info) error {
	before := m.streamEnd.Swap(info.Last)
	if info.Last < before {
		return fmt.Errorf("the stream has gone back from sequence %d to %d", before, info.Last)
	}
	if info.Fenced() {
		return errFenced
	}
	m.HighWater.Observe(info.End())
	return nil
}

// LastApplied returns the last sequence that any daemon is known to have applied.
func (m *Manager) LastApplied() uint64 { return m.HighWater.LastRead() }

// CaughtUp clears AcceptLoss, so that the flag cannot hide a later loss.
func (m *Manager) CaughtUp() { m.AcceptLoss = false }

var errFenced = &stream.DiscontinuityError{Kind: stream.Gap, Detail: "the stream is being repaired after a loss"}

// VerifyNoLoss returns an error if a message after mark is lost, or if the stream is being repaired.
func (m *Manager) VerifyNoLoss(ctx context.Context, mark stream.Mark) error {
	m.nextSeq = mark.Seq + 1
	ev, err := m.gatherEvidence(ctx, nil)
	if err != nil {
		return err
	}
	lost, err := m.lostAfter(ctx, ev, mark)
	switch {
	case err != nil:
		return err
	case len(lost) > 0:
		return ev.info.Lacks(lost)
	case ev.info.Fenced():
		return errFenced
	}
	return nil
}

// errStartOver means that a step of recovery has succeeded in changing the
// checkpoints or the stream, so Restore must examine them again.
var errStartOver = errors.New("recovery must start over")

// Restore returns the newest undamaged checkpoint, or the empty state, provided that
// the stream holds every message after it. Otherwise it repairs the stream if the
// loss is accepted, and returns an error that names the loss if it is not.
//
// applied holds what the consumer has applied so far. Restore saves that state as a checkpoint
// if it includes messages that would otherwise be lost.
func (m *Manager) Restore(ctx context.Context, applied *state.Machine) (*state.State, error) {
	for {
		restored, err := m.tryRestore(ctx, applied)
		if !errors.Is(err, errStartOver) {
			return restored, err
		}
	}
}

// Load calls [Manager.Restore] with an empty machine, for a caller that has not applied any message.
func (m *Manager) Load(ctx context.Context) (*state.State, error) {
	empty := newMachine()
	defer empty.Close()
	return m.Restore(ctx, empty)
}

// newMachine returns an empty state machine with a store of its own.
func newMachine() *state.Machine { return state.NewMachine(dynamic.New(), nil, time.Now) }

func (m *Manager) tryRestore(ctx context.Context, applied *state.Machine) (*state.State, error) {
	p, err := readPointer(ctx, m.Store.Stream)
	if err != nil {
		return nil, err
	}
	ev, err := m.gatherEvidence(ctx, p)
	if stream.HasKind(err, stream.Missing) {
		return nil, m.handleMissingStream(ctx, p, applied, err)
	}
	if err != nil {
		return nil, err
	}
	if p.revision == 0 {
		p.Stream = ev.info.Identity
	}

	// The candidates are the checkpoints, newest first, and then the empty state.
	// The empty state cannot be damaged, so the loop ends.
	var skipped []string // why each earlier candidate could not be used
	for i := 0; ; i++ {
		base := entry{Mark: stream.Mark{Stream: p.Stream}}
		if i < len(p.Checkpoints) {
			base = p.Checkpoints[i]
		}
		v, err := m.judge(ctx, ev, base.Mark)
		if err != nil {
			return nil, err
		}
		if v.discontinuity != nil {
			if err := m.findBetterState(ctx, p, applied, ev.info, i, v); err != nil {
				return nil, err
			}
			if ev.info.Identity == "" {
				return nil, fmt.Errorf("%w; costar does not change a stream that lacks this key", v.discontinuity)
			}
			if !v.allowedBySync && !m.AcceptLoss {
				return nil, lossError(v.discontinuity, skipped)
			}
		}
		restored := &state.State{Ledger: state.Ledger{Mark: base.Mark}}
		if base.Name != "" {
			restored, err = m.Store.load(ctx, base)
			if errors.Is(err, checkpoint.ErrDamaged) {
				skipped = append(skipped, fmt.Sprintf("the checkpoint at sequence %d: %v", base.Seq, err))
				continue
			}
			if err != nil {
				return nil, err
			}
		}
		restored.Upgraded = p.Upgraded
		for _, reason := range skipped {
			m.Store.Log.Warn("skipped a damaged checkpoint", zap.String("reason", reason))
		}
		if v.discontinuity != nil || v.aheadOfStream || ev.info.Fenced() {
			return nil, m.repair(ctx, p, ev.info.Now, base, restored)
		}
		if base.Name != "" {
			m.Store.Observer.CheckpointLoaded()
		}
		m.identity = restored.Stream
		m.HighWater.Observe(ev.info.End())
		return restored, nil
	}
}

// lossError explains why the consumer cannot start. skipped describes the damaged checkpoints.
func lossError(discontinuity error, skipped []string) error {
	if !stream.HasKind(discontinuity, stream.Gap) {
		return discontinuity
	}
	if len(skipped) == 0 {
		return fmt.Errorf("%w, and no checkpoint makes up for it", discontinuity)
	}
	return fmt.Errorf("%w, and no checkpoint makes up for it (%s)", discontinuity, strings.Join(skipped, "; "))
}
