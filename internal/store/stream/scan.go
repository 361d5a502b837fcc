package stream

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// scanIdle is how long a scan waits for a message before it asks the broker whether any is
// left.
const scanIdle = 250 * time.Millisecond

// Scan passes every readable message to the function each, in order, starting at the sequence
// from. The stream must be fenced, so that its end does not move.
func (s Stream) Scan(ctx context.Context, info *Info, from uint64, each func(Delivery, *nats.Msg) error) error {
	if from > info.Last || info.raw.State.Msgs == 0 {
		return nil
	}
	consumer, err := info.handle.CreateConsumer(ctx, ReaderConfig(from))
	if err != nil {
		return fmt.Errorf("read the stream %s: %w", s.Prefix.Name(), NameLimit(err))
	}
	config := consumer.CachedInfo()
	defer info.endProbe(ctx, config)

	var pulling sync.WaitGroup
	defer pulling.Wait()
	scan, end := context.WithCancelCause(ctx)
	defer end(nil)
	messages := make(chan *nats.Msg, 64)
	pulling.Go(func() {
		end(s.Pull(scan, config, func(msg *nats.Msg) {
			select {
			case messages <- msg:
			case <-scan.Done():
			}
		}))
	})
	for next, delivered := from, uint64(0); next <= info.Last; {
		select {
		case <-scan.Done():
			return context.Cause(scan)
		case <-time.After(scanIdle):
			// Stop if the consumer has no readable message left, and all that it sent has
			// arrived.
			if now, err := consumer.Info(ctx); err == nil && now.NumPending == 0 && now.Delivered.Consumer == delivered {
				return nil
			}
		case msg := <-messages:
			// A jump in the stream's sequence is expected here. Only the consumer's own
			// sequence shows that a message was dropped in transit.
			meta, err := msg.Metadata()
			delivered++
			if err != nil || meta.Sequence.Consumer != delivered {
				return fmt.Errorf("read the stream %s: a message went missing on the way", s.Prefix.Name())
			}
			next = meta.Sequence.Stream + 1
			if err := each(Delivery{Seq: meta.Sequence.Stream, Time: meta.Timestamp.UnixNano(), Atomic: IsAtomic(msg)}, msg); err != nil {
				return err
			}
		}
	}
	return nil
}
