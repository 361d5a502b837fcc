package consumer

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// recheckDelay is the time between finding a discontinuity and checking it again. In a
// cluster, a node can deliver a message just before the leader counts it, which briefly looks
// like a discontinuity.
const recheckDelay = 250 * time.Millisecond

// recoverState makes sure that the stream continues from the consumer's state. If
// it does not, or if there is no state yet, recoverState restores a checkpoint.
func (c *Consumer) recoverState(ctx context.Context) error {
	had := c.machine.Mark()
	if had.Stream == "" {
		return c.restore(ctx, had, nil)
	}
	err := c.verifyNoLoss(ctx, had)
	if stream.IsDiscontinuity(err) && !c.lossReported {
		c.report(err)
		sleep(ctx, recheckDelay)
		err = c.verifyNoLoss(ctx, had)
	}
	if !stream.IsDiscontinuity(err) {
		c.lossReported = false
		return err
	}
	return c.restore(ctx, had, err)
}

// restore replaces the state, which is at the mark had, with a checkpoint.
// discontinuity says why the stream does not continue from had. It is nil at startup.
func (c *Consumer) restore(ctx context.Context, had stream.Mark, discontinuity error) error {
	began := time.Now()
	restored, err := c.recovery.Restore(ctx, c.machine)
	c.lossReported = stream.IsDiscontinuity(err)
	if checkpoint.IsTooLarge(err) && stream.HasKind(discontinuity, stream.Gap) && had.Seq > 0 {
		// The stream was trimmed past this replica, so the checkpoint supersedes its
		// state. Discarding that state makes room for the next attempt.
		c.log.Warn("discarding the outdated state to make room for a checkpoint", zap.Uint64("seq", had.Seq))
		c.machine.Install(&state.State{Ledger: state.Ledger{Mark: stream.Mark{Stream: had.Stream}}})
	}
	if err != nil {
		return err
	}
	isOtherStream := had.Stream != "" && restored.Stream != had.Stream
	if isOtherStream || stream.HasKind(discontinuity, stream.Replaced) && restored.Seq < had.Seq {
		c.lossReported = true
		return discontinuity
	}

	c.answered.Store(c.recovery.LastApplied())
	c.machine.Install(restored)
	fields := []zap.Field{zap.Uint64("seq", restored.Seq), zap.Duration("took", time.Since(began))}
	switch {
	case stream.HasKind(discontinuity, stream.Truncated) && (restored.Seq < had.Seq || restored.Time < had.Time):
		c.rollbacks.Add(1)
		c.log.Error("the broker has lost messages that were applied here: starting again from what it still has",
			append(fields, zap.Uint64("was", had.Seq), zap.Error(discontinuity))...)
	case restored.Seq > 0:
		c.log.Info("restored a checkpoint", fields...)
	}
	c.memory.Restored()
	return nil
}

// verifyNoLoss returns a discontinuity unless the stream continues from m and has lost nothing after it.
func (c *Consumer) verifyNoLoss(ctx context.Context, m stream.Mark) error {
	if _, err := c.checkContinuity(ctx, m); err != nil {
		return err
	}
	return c.recovery.VerifyNoLoss(ctx, m)
}

// checkContinuity returns what the stream holds, and an error unless it continues from m.
func (c *Consumer) checkContinuity(ctx context.Context, m stream.Mark) (*stream.Info, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	info, err := c.fetchInfo(ctx)
	if err != nil {
		return nil, err
	}
	return info, info.Continues(ctx, m)
}
