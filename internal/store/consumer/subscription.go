package consumer

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// auditInterval is how often a subscription checks that the stream still exists and has no gap.
const auditInterval = time.Second

// A subscription reads the messages after the machine's state, through one JetStream consumer.
//
// The NATS client's ordered consumer is not used, because it recreates itself
// silently. It would continue at its old position in a stream that was recreated,
// and it skips purged sequences. Here anything unusual ends the subscription, and
// the next one begins by checking the stream.
type subscription struct {
	*Consumer
	jsConsumer jetstream.Consumer
	start      uint64 // the last sequence that was applied before the subscription
	streamEnd  uint64 // the stream's last sequence when the subscription began
}

func (c *Consumer) subscribe(ctx context.Context) (*subscription, error) {
	mark := c.machine.Mark()
	create, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	jsConsumer, err := c.stream.JS.CreateConsumer(create, c.stream.Prefix.Name(), stream.ReaderConfig(mark.Seq+1))
	if err != nil {
		return nil, fmt.Errorf("read the stream %s: %w", c.stream.Prefix.Name(), stream.NameLimit(err))
	}
	s := &subscription{Consumer: c, jsConsumer: jsConsumer, start: mark.Seq}
	// A JetStream consumer is deleted with its stream. So a check made after creating
	// it holds for every message that it delivers.
	info, err := c.checkContinuity(ctx, mark)
	if err != nil {
		s.deleteJSConsumer(ctx)
		return nil, err
	}
	s.streamEnd = info.Last
	return s, nil
}

// run passes batches of messages to handle, while background runs concurrently. It ends
// when either returns an error or reading fails, and returns that error. The
// connection's goroutine decodes the next batch while handle works on the previous one.
func (s *subscription) run(ctx context.Context, handle func(*state.Batch) error, background func(context.Context) error) error {
	defer s.deleteJSConsumer(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)

	queue := newQueue(s.machine.Decoder(s.stream.Prefix), s.start, end)
	context.AfterFunc(ctx, queue.close)
	running.Go(func() { end(s.stream.Pull(ctx, s.jsConsumer.CachedInfo(), queue.add)) })
	running.Go(func() { end(s.audit(ctx, queue)) })
	running.Go(func() { end(background(ctx)) })

	for batch := queue.take(nil); batch != nil; batch = queue.take(batch) {
		if err := handle(batch); err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}

// applyMessages applies the stream until something ends the subscription, and returns the cause.
func (s *subscription) applyMessages(ctx context.Context) error {
	if s.Ready() != nil {
		s.health.set(errCatchingUp)
	}
	s.checkCaughtUp(ctx, s.start)
	handle := func(batch *state.Batch) error { return s.applyIfItFits(ctx, batch) }
	return s.run(ctx, handle, s.sendTicks)
}

// checkCaughtUp makes the consumer ready once it has applied the backlog that it found at startup.
func (s *subscription) checkCaughtUp(ctx context.Context, applied uint64) {
	if applied >= s.streamEnd && s.upgradePolicy != UpgradeNever {
		s.streamEnd = max(s.streamEnd, s.upgradeAtStart(ctx))
	}
	if applied >= s.streamEnd {
		s.becomeReady()
	}
}

func (s *subscription) applyIfItFits(ctx context.Context, batch *state.Batch) error {
	if !s.fits(batch) {
		return &blockedError{batch}
	}
	if err := s.apply(batch); err != nil {
		return err
	}
	s.checkCaughtUp(ctx, batch.Last.Seq)
	return nil
}

// audit watches for the failures that no message announces: a lost connection, a
// purge, or a deleted stream. It returns the first that it finds.
func (s *subscription) audit(ctx context.Context, queue *queue) error {
	nc := s.stream.JS.Conn()
	lost := nc.StatusChanged(nats.RECONNECTING, nats.CLOSED)
	defer nc.RemoveStatusListener(lost)
	ticker := time.NewTicker(auditInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-lost:
			return errDisconnected
		case <-ticker.C:
		}
		queue.releaseIfIdle()
		s.machine.ReleaseExpired()
		if err := s.auditStream(ctx); err != nil {
			return err
		}
	}
}

func (s *subscription) auditStream(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	mark := s.machine.Mark()
	info, err := s.fetchInfo(ctx)
	if err != nil {
		return err
	}
	if err := s.recovery.ObserveStream(info); err != nil {
		return err
	}
	if err := info.RestoreLimit(ctx); err != nil {
		s.log.Debug("cannot restore the stream's size limit", zap.Error(err))
	}
	// If messages were applied meanwhile, the stream may have been trimmed past mark
	// with no harm. A real gap then shows in the sequence of the next message.
	if s.machine.Mark() != mark {
		return nil
	}
	return info.Covers(mark)
}

// deleteJSConsumer deletes the JetStream consumer, which would otherwise count
// towards the account's limit until it expires.
func (s *subscription) deleteJSConsumer(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 250*time.Millisecond)
	defer cancel()
	_ = s.stream.JS.DeleteConsumer(ctx, s.stream.Prefix.Name(), s.jsConsumer.CachedInfo().Name)
}
