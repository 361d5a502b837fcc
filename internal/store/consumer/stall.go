package consumer

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// A consumer stalls when it has no memory for the next batch:
//
//	applying ── a batch does not fit ──▶ stalled ── it fits ──▶ applying
//
// A stalled consumer keeps reading the stream, but only to look ahead for messages
// that free memory, and it frees that memory at once (see [state.Lookahead]). These invariants
// ensure that every stall can be ended:
//
//  1. A stalled consumer is ready, so the requests that free memory can be stored.
//     They succeed as soon as the lookahead has seen them.
//  2. Those requests are stored even if the stream is full (see [stream.Priority]).
//  3. Tuples still expire. The consumer stores a tick (a message that advances the stream's
//     time) whenever expiry would free memory.
//  4. Every stall ends by applying the batch that caused it, so there is always progress.
//  5. A read never sees an older state than it could have seen before a restart. Nor does it
//     see a relation from which tuples were removed early.

// stallInterval is how often a stalled consumer checks whether it can continue.
const stallInterval = 250 * time.Millisecond

// Memory tells a consumer when to stop adding tuples. Its methods are called
// before each batch, so they must be fast while memory is plentiful.
type Memory interface {
	// MayApply reports whether messages that add tuples may be applied, given the size of their payloads.
	MayApply(payloadBytes int64) bool
	// MayAllocate reports whether the stored data may grow by the given bytes. It may
	// allow more than MayApply, and is used for allocations that the consumer needs in order to
	// make progress.
	MayAllocate(bytes int64) bool
	// Reclaim is called after the consumer has released memory.
	Reclaim()
	// Restored is called after the consumer has replaced its state with a checkpoint.
	Restored()
}

// unlimited is the Memory of a consumer without a limit.
type unlimited struct{}

func (unlimited) MayApply(int64) bool    { return true }
func (unlimited) MayAllocate(int64) bool { return true }
func (unlimited) Reclaim()               {}
func (unlimited) Restored()              {}

// errWaiting says that a stored message cannot be applied because the consumer is stalled.
var errWaiting = errors.New("memory is full, and earlier messages are waiting too")

// stallHint tells the operator how to end a stall. The options depend on the protocol version.
func (c *Consumer) stallHint() string {
	if c.machine.Version() < events.Version3 {
		return "free memory with `costar drop RELATION`, release pinned snapshots, or restart with more memory; " +
			"after `costar upgrade`, a clear or a ttl frees memory too"
	}
	return "free memory with `costar drop RELATION` or `costar set RELATION --ttl DURATION`, " +
		`clear a relation with {"op":"clear"}, release pinned snapshots, or restart with more memory`
}

// A blockedError ends a subscription whose next batch does not fit in memory.
type blockedError struct{ batch *state.Batch }

func (*blockedError) Error() string { return "the next batch does not fit in memory" }

// fits reports whether there is memory to apply the batch.
func (c *Consumer) fits(batch *state.Batch) bool {
	needs := c.machine.MemoryNeeds(batch)
	switch {
	case needs.StampBytes > 0 && !c.memory.MayAllocate(needs.StampBytes):
		return false
	case needs.PayloadBytes == 0:
		return true
	case c.store.Seq() < c.answered.Load():
		// These messages fitted in memory before the restart, and no read is answered until they are applied.
		return c.memory.MayAllocate(needs.PayloadBytes)
	}
	return c.memory.MayApply(needs.PayloadBytes)
}

// stall waits until the blocked batch fits, and applies it. It returns early if
// reading the stream fails.
func (c *Consumer) stall(ctx context.Context, blocked *state.Batch) error {
	c.memory.Reclaim() // The buffers of the subscription that has just ended may have been the cause.
	if !c.fits(blocked) {
		c.log.Warn("out of memory: not applying the stream until there is room", zap.Uint64("seq", c.store.Seq()))
		if err := c.lookAhead(ctx, blocked); err != nil {
			return err
		}
	}
	return c.apply(blocked)
}

// errFits ends the subscription of a lookahead.
var errFits = errors.New("the blocked batch fits in memory")

// lookAhead reads ahead in the stream, and frees now the memory that later messages would free.
// It continues until the blocked batch fits.
func (c *Consumer) lookAhead(ctx context.Context, blocked *state.Batch) error {
	s, err := c.subscribe(ctx)
	if err != nil {
		return err
	}
	c.stalledAt.Store(blocked.Last.Seq)
	defer c.stalledAt.Store(0)
	c.becomeReady()

	l := &lookahead{Consumer: c, ahead: c.machine.Lookahead()}
	err = s.run(ctx, l.read, func(ctx context.Context) error { return l.freeMemory(ctx, blocked) })
	if errors.Is(err, errFits) {
		return nil
	}
	return err
}

// A lookahead is shared by the two goroutines of a stalled consumer. One reads the
// stream, and the other acts on what was read.
type lookahead struct {
	*Consumer
	mu    sync.Mutex
	ahead *state.Lookahead
}

func (l *lookahead) read(batch *state.Batch) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ahead.Read(batch)
	return nil
}

// freeMemory returns errFits once the blocked batch fits.
func (l *lookahead) freeMemory(ctx context.Context, blocked *state.Batch) error {
	var tickSeq uint64 // the sequence of the last tick that this loop stored
	var tickFailed bool
	for sleep(ctx, stallInterval) {
		seen, expiryWouldFree := l.removeEarly()
		if l.fits(blocked) {
			return errFits
		}
		l.stalledAt.Store(max(seen, blocked.Last.Seq))
		if !expiryWouldFree || seen < max(tickSeq, l.end.Load()) {
			continue
		}
		ack, err := l.storeMessage(ctx, ctx, l.newTick(true), stream.Maintenance)
		if err == nil {
			tickSeq = ack.Sequence
		} else if !tickFailed && ctx.Err() == nil {
			l.log.Warn("cannot publish a tick, so tuples stay past their ttl", zap.Error(err))
		}
		tickFailed = err != nil
	}
	return nil
}

// removeEarly frees the memory that the messages read so far would free. It returns the last
// sequence that was read, and whether a tick would free more.
func (l *lookahead) removeEarly() (seen uint64, expiryWouldFree bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.machine.RemoveEarly(l.ahead) {
		l.log.Info("freed memory ahead of the stream", zap.Uint64("seq", l.store.Seq()), zap.Uint64("read up to", l.ahead.Seq))
		l.memory.Reclaim()
	}
	return l.ahead.Seq, l.machine.ExpiryWouldFree(l.ahead)
}

// Stalled reports whether the consumer has stopped applying the stream for lack of memory.
func (c *Consumer) Stalled() bool { return c.stalledAt.Load() > 0 }

// awaitApplied waits until seq is applied. It returns errWaiting instead if the
// consumer is stalled, and nothing up to seq has freed enough memory.
func (c *Consumer) awaitApplied(ctx context.Context, seq uint64) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		for sleep(ctx, stallInterval) {
			if c.stalledAt.Load() >= seq {
				cancel(errWaiting)
			}
		}
	}()
	_, err := c.await(ctx, seq)
	if err != nil && errors.Is(context.Cause(ctx), errWaiting) {
		return errWaiting
	}
	return err
}

// CheckComplete returns an error if tuples were removed early from the named relation
// in the snapshot at seq, so that it differs from what other replicas have at that sequence.
// An empty name stands for all relations.
func (c *Consumer) CheckComplete(relation string, seq uint64) error {
	end := c.machine.IncompleteUntil(relation, seq)
	if end == 0 {
		return nil
	}
	return c.catchingUpTo(end, "it has removed tuples ahead of the stream to free memory")
}

// checkNotRegressed returns an error if reads were answered from a later sequence than seq before a restart.
func (c *Consumer) checkNotRegressed(seq uint64) error {
	if answered := c.answered.Load(); seq < answered {
		return c.catchingUpTo(answered, "that sequence had been applied before this daemon started")
	}
	return nil
}

func (c *Consumer) catchingUpTo(seq uint64, reason string) error {
	message := fmt.Sprintf("costar cannot answer until it has reached sequence %d: %s", seq, reason)
	if c.Stalled() {
		return api.CodeBehindStream.New(message+", and memory is full", c.stallHint())
	}
	return api.CodeBehindStream.New(message, "try again shortly, or ask another replica")
}

// Overloaded returns the reason why a ready consumer should not be sent new tuples, or nil.
func (c *Consumer) Overloaded() error {
	if err := c.DiskFull(); err != nil {
		return err
	}
	if c.Stalled() {
		return api.CodeMemoryFull.New("memory is full, so costar has stopped applying the stream and accepts no new tuples", c.stallHint())
	}
	seq := c.store.Seq()
	if err := c.checkNotRegressed(seq); err != nil {
		return err
	}
	return c.CheckComplete("", seq)
}
