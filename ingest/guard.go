package ingest

import (
	"context"

	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// A guard is Checkpoints that also know how far the stream has got, and so can
// tell when it has lost messages that the follower has yet to apply. An error
// from Admit or Heard ends the subscription.
type guard interface {
	// Vouch returns a break if a message after m is lost.
	Vouch(ctx context.Context, m stream.Mark) error
	// Admit is told of each batch before it is applied.
	Admit(*state.Batch) error
	// Heard is told what the stream holds, during a subscription.
	Heard(*stream.Extent) error
	// CaughtUp is told when the follower turns ready.
	CaughtUp()
}

type unguarded struct{}

func (unguarded) Vouch(context.Context, stream.Mark) error { return nil }
func (unguarded) Admit(*state.Batch) error                 { return nil }
func (unguarded) Heard(*stream.Extent) error               { return nil }
func (unguarded) CaughtUp()                                {}
