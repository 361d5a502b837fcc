package stream

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// scanIdle is how long a scan waits for a message before it asks whether there is one.
const scanIdle = 250 * time.Millisecond

// Scan passes to each, in order, every message from the sequence from on that a
// fenced stream can still hand over.
func (s Stream) Scan(ctx context.Context, e *Extent, from uint64, each func(Delivery, *nats.Msg) error) error {
	if from > e.Last || e.info.State.Msgs == 0 {
		return nil
	}
	consumer, err := e.handle.CreateConsumer(ctx, ReaderConfig(from))
	if err != nil {
		return fmt.Errorf("read the stream %s: %w", s.Prefix.Name(), NameLimit(err))
	}
	info := consumer.CachedInfo()
	defer e.endProbe(ctx, info)

	var pulling sync.WaitGroup
	defer pulling.Wait()
	scan, end := context.WithCancelCause(ctx)
	defer end(nil)
	messages := make(chan *nats.Msg, 64)
	pulling.Go(func() {
		end(s.Pull(scan, info, func(msg *nats.Msg) {
			select {
			case messages <- msg:
			case <-scan.Done():
			}
		}))
	})
	for next, delivered := from, uint64(0); next <= e.Last; {
		select {
		case <-scan.Done():
			return context.Cause(scan)
		case <-time.After(scanIdle):
			// The consumer has nothing more that it can read, and has sent nothing that is yet to come.
			if now, err := consumer.Info(ctx); err == nil && now.NumPending == 0 && now.Delivered.Consumer == delivered {
				return nil
			}
		case msg := <-messages:
			// Only the consumer's own count tells a gap in the stream from a message that was dropped on the way.
			meta, err := msg.Metadata()
			if delivered++; err != nil || meta.Sequence.Consumer != delivered {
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
