package stream

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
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
	// A purge at 0, or beyond the end, would remove everything. Here keep is
	// above First, which is at least 1, and Covers has bounded it by Last.
	keep, err := e.firstToKeep(ctx, m)
	if err != nil {
		return fmt.Errorf("find the dedupe window of the stream %s: %w", e.prefix.Name(), err)
	}
	if keep <= e.First {
		return nil
	}
	if err := e.handle.Purge(ctx, jetstream.WithPurgeSequence(keep)); err != nil {
		return fmt.Errorf("trim the stream %s: %w", e.prefix.Name(), err)
	}
	return nil
}

func (e *Extent) windowStart() time.Time { return e.Now.Add(-e.info.Config.Duplicates) }

// firstToKeep returns the sequence of m, or of the first message in the dedupe
// window if that is earlier.
func (e *Extent) firstToKeep(ctx context.Context, m Mark) (uint64, error) {
	start := e.windowStart()
	if m.Time < start.UnixNano() {
		return m.Seq, nil
	}
	return e.firstSince(ctx, start, m.Seq)
}

// firstSince returns the first message that was stored at start or later, as
// young was. Placing a consumer there finds it without fetching a payload.
func (e *Extent) firstSince(ctx context.Context, start time.Time, young uint64) (uint64, error) {
	probe, err := e.probe(ctx, jetstream.ConsumerConfig{DeliverPolicy: jetstream.DeliverByStartTimePolicy, OptStartTime: &start})
	if errors.Is(err, errNoProbe) {
		return e.bisect(ctx, young, start)
	}
	if err != nil {
		return 0, err
	}
	e.endProbe(ctx, probe)
	return min(young, probe.Delivered.Stream+1), nil
}

// bisect returns the first message that was stored at t or later, as young was.
func (e *Extent) bisect(ctx context.Context, young uint64, t time.Time) (uint64, error) {
	for old := e.First; young-old > 1; {
		middle := old + (young-old)/2
		stored, err := e.fetchTime(ctx, middle)
		switch {
		case err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) && !errors.Is(err, nats.ErrBadHeaderMsg):
			return 0, err
		case err == nil && stored.Before(t):
			old = middle
		default: // A message that hides its time is taken for young, until the mark is old.
			young = middle
		}
	}
	return young, nil
}
