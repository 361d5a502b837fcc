package stream

import (
	"context"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// CanTrim reports whether [Extent.Trim] would remove anything.
func (e *Extent) CanTrim(m Mark) bool {
	return e.First < m.Seq && e.Covers(m) == nil && e.info.State.FirstTime.Before(e.windowStart())
}

// Trim removes the messages before m. It keeps the one at m, by which
// [Extent.Continues] knows the history, and all within the dedupe window,
// whose ids the broker would forget when it restarts.
func (e *Extent) Trim(ctx context.Context, m Mark) error {
	if !e.CanTrim(m) {
		return nil
	}
	young, err := e.firstSince(ctx, e.windowStart())
	if err != nil {
		return fmt.Errorf("find the dedupe window of the stream %s: %w", e.prefix.Name(), err)
	}
	// A purge at 0, or beyond the end, would remove everything. Here keep is
	// above First, which is at least 1, and Covers has bounded it by Last.
	keep := min(m.Seq, young)
	if keep <= e.First {
		return nil
	}
	if err := e.handle.Purge(ctx, jetstream.WithPurgeSequence(keep)); err != nil {
		return fmt.Errorf("trim the stream %s: %w", e.prefix.Name(), err)
	}
	return nil
}

func (e *Extent) windowStart() time.Time { return e.Now.Add(-e.info.Config.Duplicates) }

// firstSince returns the sequence of the first message stored at t or later.
// Placing a consumer there finds it without fetching a payload.
func (e *Extent) firstSince(ctx context.Context, t time.Time) (uint64, error) {
	probe, err := e.handle.CreateConsumer(ctx, jetstream.ConsumerConfig{
		DeliverPolicy:     jetstream.DeliverByStartTimePolicy,
		OptStartTime:      &t,
		AckPolicy:         jetstream.AckNonePolicy,
		MemoryStorage:     true,
		Replicas:          1,
		InactiveThreshold: 5 * time.Second,
	})
	if err != nil {
		return 0, err
	}
	info := probe.CachedInfo()
	_ = e.handle.DeleteConsumer(ctx, info.Name) // Otherwise it expires.
	return info.Delivered.Stream + 1, nil
}
