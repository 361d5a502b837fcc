package stream

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// CanTrim reports whether [Info.Trim] would remove anything.
func (info *Info) CanTrim(m Mark) bool {
	return info.First < m.Seq && info.Covers(m) == nil && info.raw.State.FirstTime.Before(info.windowStart())
}

// Trim removes the messages before m. It keeps the message at m, which [Info.Continues]
// needs to recognize the history. It also keeps all messages within the dedupe window, because
// a restarted broker would otherwise forget their ids.
func (info *Info) Trim(ctx context.Context, m Mark) error {
	if !info.CanTrim(m) {
		return nil
	}
	// A purge at sequence 0, or beyond the end, would remove everything. Neither can happen:
	// keep is checked to be above First, and Covers has ensured that m.Seq is at most Last.
	keep, err := info.firstToKeep(ctx, m)
	if err != nil {
		return fmt.Errorf("find the dedupe window of the stream %s: %w", info.prefix.Name(), err)
	}
	if keep <= info.First {
		return nil
	}
	if err := info.handle.Purge(ctx, jetstream.WithPurgeSequence(keep)); err != nil {
		return fmt.Errorf("trim the stream %s: %w", info.prefix.Name(), err)
	}
	return nil
}

func (info *Info) windowStart() time.Time { return info.Now.Add(-info.raw.Config.Duplicates) }

// firstToKeep returns the sequence of m, or of the first message in the dedupe
// window if that is earlier.
func (info *Info) firstToKeep(ctx context.Context, m Mark) (uint64, error) {
	start := info.windowStart()
	if m.Time < start.UnixNano() {
		return m.Seq, nil
	}
	return info.firstSince(ctx, start, m.Seq)
}

// firstSince returns the first sequence that was stored at start or later. The caller knows
// that the message at the sequence recent was stored at start or later. firstSince creates a
// consumer that starts at that time, which finds the sequence without fetching a payload.
func (info *Info) firstSince(ctx context.Context, start time.Time, recent uint64) (uint64, error) {
	probe, err := info.probe(ctx, jetstream.ConsumerConfig{DeliverPolicy: jetstream.DeliverByStartTimePolicy, OptStartTime: &start})
	if errors.Is(err, errNoProbe) {
		return info.bisect(ctx, recent, start)
	}
	if err != nil {
		return 0, err
	}
	info.endProbe(ctx, probe)
	return min(recent, probe.Delivered.Stream+1), nil
}

// bisect is like firstSince, but uses a binary search and needs no consumer.
func (info *Info) bisect(ctx context.Context, recent uint64, t time.Time) (uint64, error) {
	for old := info.First; recent-old > 1; {
		middle := old + (recent-old)/2
		stored, err := info.fetchTime(ctx, middle)
		switch {
		case err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) && !errors.Is(err, nats.ErrBadHeaderMsg):
			return 0, err
		case err == nil && stored.Before(t):
			old = middle
		default: // A message whose time cannot be read counts as recent, which only delays trimming.
			recent = middle
		}
	}
	return recent, nil
}
