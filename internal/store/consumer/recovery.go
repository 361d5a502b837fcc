package consumer

import (
	"context"

	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// Recovery gives a consumer the state to start from, and detects messages that
// the stream has lost before the consumer could apply them.
//
// The consumer calls one method at a time, except that ObserveStream may run
// concurrently with the others. An error from Admit or ObserveStream ends the
// subscription, and the next subscription begins with VerifyNoLoss.
type Recovery interface {
	// Restore returns the latest state for which the stream holds every later message. That may be
	// the empty state at sequence 0. The argument applied holds what the consumer has applied so
	// far. Restore only reads it, and may save it if it is the last copy of messages that the
	// stream has lost.
	Restore(ctx context.Context, applied *state.Machine) (*state.State, error)
	// VerifyNoLoss returns an error if a message after m is known to be lost.
	VerifyNoLoss(ctx context.Context, m stream.Mark) error
	// Admit is called with each batch before the batch is applied.
	Admit(*state.Batch) error
	// ObserveStream is called periodically with what the stream holds.
	ObserveStream(*stream.Info) error
	// LastApplied returns the last sequence that the deployment is known to have
	// applied, including before a restart, or 0 if none is known. It is called after Restore.
	LastApplied() uint64
	// CaughtUp is called each time the consumer becomes ready.
	CaughtUp()
}

// Replay is the Recovery of a consumer that has no checkpoints: it starts from
// the empty state. It stores nothing outside the stream, so it cannot detect the
// loss of messages at the stream's end that the consumer has not applied.
type Replay struct{ Stream stream.Stream }

// Restore returns the empty state, provided that the stream still has its first message.
func (r Replay) Restore(ctx context.Context, _ *state.Machine) (*state.State, error) {
	info, err := r.Stream.Info(ctx)
	if err != nil {
		return nil, err
	}
	origin := stream.Mark{Stream: info.Identity}
	if err := info.Covers(origin); err != nil {
		return nil, err
	}
	return &state.State{Ledger: state.Ledger{Mark: origin}}, nil
}

// VerifyNoLoss never finds a loss.
func (Replay) VerifyNoLoss(context.Context, stream.Mark) error { return nil }

// Admit admits every batch.
func (Replay) Admit(*state.Batch) error { return nil }

// ObserveStream does nothing.
func (Replay) ObserveStream(*stream.Info) error { return nil }

// LastApplied returns 0, since a replay remembers nothing.
func (Replay) LastApplied() uint64 { return 0 }

// CaughtUp does nothing.
func (Replay) CaughtUp() {}
