package consumer

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/stream"
)

// auditInterval is how often a subscription checks that the stream is still there, and whole.
const auditInterval = time.Second

// A subscription is the life of one JetStream consumer.
//
// The JetStream consumer is set up like the library's ordered one, but is not that one,
// which replaces itself unseen: it would go on at its old position in a stream
// that was made anew, and it skips purged sequences. Here anything unusual ends
// the subscription, and the next one begins by checking the stream.
type subscription struct {
	*Consumer
	consumer jetstream.Consumer
	start    uint64 // the last sequence that was applied before
	caughtUp uint64 // the stream's end at the start
}

func (c *Consumer) subscribe(ctx context.Context) (*subscription, error) {
	if err := c.align(ctx); err != nil {
		return nil, err
	}
	mark := c.machine.Mark()
	create, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	consumer, err := c.stream.JS.CreateConsumer(create, c.stream.Prefix.Name(), jetstream.ConsumerConfig{
		DeliverPolicy:     jetstream.DeliverByStartSequencePolicy,
		OptStartSeq:       mark.Seq + 1,
		AckPolicy:         jetstream.AckNonePolicy,
		MemoryStorage:     true,
		Replicas:          1,
		InactiveThreshold: stream.ConsumerLife,
	})
	if err != nil {
		return nil, fmt.Errorf("read the stream %s: %w", c.stream.Prefix.Name(), stream.NameLimit(err))
	}
	s := &subscription{Consumer: c, consumer: consumer, start: mark.Seq}
	// A JetStream consumer dies with its stream, so what holds from here on holds for all that it delivers.
	extent, err := c.confirm(ctx, mark)
	if err != nil {
		s.deleteConsumer(ctx)
		return nil, err
	}
	s.caughtUp = extent.Last
	return s, nil
}

// run applies messages until something ends the subscription, and returns that.
// The connection's goroutine decodes while this one applies.
func (s *subscription) run(ctx context.Context) error {
	defer s.deleteConsumer(ctx)
	var running sync.WaitGroup
	defer running.Wait()
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)

	queue := newQueue(s.machine.Decoder(s.stream.Prefix), s.start, end)
	context.AfterFunc(ctx, queue.close)
	running.Go(func() { end(s.stream.Pull(ctx, s.consumer.CachedInfo(), queue.add)) })
	running.Go(func() { end(s.audit(ctx, queue)) })
	running.Go(func() { s.tick(ctx) })

	if s.Ready() != nil {
		s.health.set(errCatchingUp)
	}
	s.reached(s.start)
	for batch := queue.take(nil); batch != nil; batch = queue.take(batch) {
		if batch.Grows() && !s.awaitRoom(ctx) {
			break
		}
		if err := s.recovery.Admit(batch); err != nil {
			return err
		}
		began := time.Now()
		s.machine.Apply(batch)
		s.applying.Add(int64(time.Since(began)))
		s.end.Store(batch.Last.Seq + batch.Last.Pending)
		s.reached(batch.Last.Seq)
	}
	return context.Cause(ctx)
}

func (s *subscription) reached(seq uint64) {
	if seq >= s.caughtUp && s.health.set(nil) {
		s.recovery.CaughtUp()
		s.log.Info("ready", zap.Uint64("seq", seq))
	}
}

// audit notices what no message announces, and returns it: a lost connection,
// a purge, or a stream that is gone.
func (s *subscription) audit(ctx context.Context, queue *queue) error {
	nc := s.stream.JS.Conn()
	lost := nc.StatusChanged(nats.RECONNECTING, nats.CLOSED)
	defer nc.RemoveStatusListener(lost)
	tick := time.NewTicker(auditInterval)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-lost:
			return errDisconnected
		case <-tick.C:
		}
		queue.trim()
		s.machine.ReleaseExpired()
		mark := s.machine.Mark()
		ask, cancel := context.WithTimeout(ctx, askTimeout)
		extent, err := s.extent(ask)
		cancel()
		if err == nil {
			if err := s.recovery.ObserveStream(extent); err != nil {
				return err
			}
			err = extent.Covers(mark)
		}
		// While messages flow, the next one shows a hole better than this can.
		if err != nil && (extent == nil || s.machine.Mark() == mark) {
			return err
		}
	}
}

// deleteConsumer spares the broker the wait for the JetStream consumer to expire.
func (s *subscription) deleteConsumer(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 250*time.Millisecond)
	defer cancel()
	_ = s.stream.JS.DeleteConsumer(ctx, s.stream.Prefix.Name(), s.consumer.CachedInfo().Name)
}
