package consumer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
)

// stallRound is how often a consumer that is out of memory looks for a way on.
const stallRound = 250 * time.Millisecond

// Memory tells a consumer when to stop adding tuples. It then goes on answering
// at the sequence that it has reached, and resumes once there is room.
type Memory interface {
	// HasRoom is asked before each batch, and must be quick while there is plenty.
	HasRoom() bool
	// Reclaim is called when the consumer has let go of something.
	Reclaim()
}

type plenty struct{}

func (plenty) HasRoom() bool { return true }
func (plenty) Reclaim()      {}

// awaitRoom returns once there is room for more tuples, or false if ctx ends first.
func (s *subscription) awaitRoom(ctx context.Context) bool {
	if s.memory.HasRoom() {
		return true
	}
	s.log.Warn("out of memory: not applying the stream until there is room", zap.Uint64("seq", s.store.Seq()))
	wasReady := !s.health.set(nil) // It will not catch up, and what it has is sound.
	defer func() {
		s.stalledAt.Store(0)
		if !wasReady {
			s.health.set(errCatchingUp)
		}
	}()
	for seen := s.store.Seq(); ctx.Err() == nil; sleep(ctx, stallRound) {
		if end := s.end.Load(); end > seen && s.anticipate(ctx, seen) == nil {
			seen = end
		}
		if s.memory.HasRoom() {
			return true
		}
		s.stalledAt.Store(seen)
	}
	return false
}

// anticipate frees what the drops and releases after seq will. They are the way
// to make room, but wait in the stream behind messages for which there is none.
func (s *subscription) anticipate(ctx context.Context, seq uint64) error {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	extent, err := s.confirm(ctx, s.machine.Mark())
	if err != nil {
		return err
	}
	for _, kind := range []string{events.Drop, events.Unpin, events.RemoveFeed} {
		msg, err := extent.NextControl(ctx, kind, seq)
		for ; msg != nil; msg, err = extent.NextControl(ctx, kind, msg.Sequence) {
			if c, bad := events.ParseControl(kind, msg.Data); bad == nil && s.machine.Anticipate(c, msg.Sequence) {
				s.memory.Reclaim()
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// awaitWrite is await for a writer, who does not wait for memory, nor for the
// last ahead messages up to the one that it has stored.
func (c *Consumer) awaitWrite(ctx context.Context, stored, ahead uint64) error {
	seq := stored - min(stored, ahead)
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)
	go func() {
		for ctx.Err() == nil && c.stalledAt.Load() < seq {
			sleep(ctx, stallRound)
		}
		end(errStalled)
	}()
	_, err := c.await(ctx, seq)
	if err != nil && errors.Is(context.Cause(ctx), errStalled) {
		if ahead > 0 {
			return nil // It is stored, as was asked. A next message that needs memory is refused whole.
		}
		err = errStalled
	}
	if reason, ok := errors.AsType[*api.Error](err); ok {
		return api.CodeNotApplied.New(
			fmt.Sprintf("the message is stored at sequence %d but not applied here: %s", stored, reason.Message),
			reason.Hint)
	}
	return err
}

// errStalled is no 507, by which clients know that nothing was stored.
var errStalled = api.CodeNotApplied.New(
	"memory is full, and earlier messages wait too",
	"it applies once there is room: drop a large relation, release pins, or restart with more memory")
