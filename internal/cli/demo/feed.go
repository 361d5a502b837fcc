package demo

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// backlog logins go out at once, so that there is something to see.
	backlog, backlogMessage = window / 2, 2000
	// After them, a message of liveMessage logins goes out every interval.
	liveMessage, interval = 50, 100 * time.Millisecond
	// patience is how long the stream may be away, as when its daemon has
	// yet to create it or NATS restarts.
	patience = time.Minute
)

// A Feed publishes generated logins to JetStream, as any producer would.
type Feed struct {
	js      jetstream.JetStream
	subject string
	logins  int
	events  atomic.Int64
}

// NewFeed returns a feed for the deployment with this subject prefix.
func NewFeed(js jetstream.JetStream, prefix string) *Feed {
	return &Feed{js: js, subject: prefix + ".events." + Relation}
}

// Subject returns the subject that the feed publishes to.
func (f *Feed) Subject() string { return f.subject }

// Events returns the number of events acknowledged so far. It may be called
// while the feed runs.
func (f *Feed) Events() int { return int(f.events.Load()) }

// Fill publishes the backlog, and returns the sequence of its end.
func (f *Feed) Fill(ctx context.Context) (seq uint64, err error) {
	for err == nil && f.logins < backlog {
		seq, err = f.publish(ctx, backlogMessage)
	}
	return seq, err
}

// Run publishes at a steady rate, until ctx ends or the stream stays away.
func (f *Feed) Run(ctx context.Context) error {
	return every(ctx, interval, func() error {
		_, err := f.publish(ctx, liveMessage)
		return err
	})
}

// publish sends the next logins, and retries before it goes on: with one
// message in flight, no delete can overtake its insert.
func (f *Feed) publish(ctx context.Context, logins int) (uint64, error) {
	payload, events := message(f.logins, f.logins+logins)
	for deadline := time.Now().Add(patience); ; time.Sleep(interval) {
		attempt, cancel := context.WithTimeout(ctx, 5*time.Second)
		ack, err := f.js.Publish(attempt, f.subject, payload)
		cancel()
		switch {
		case err == nil:
			f.logins += logins
			f.events.Add(int64(events))
			return ack.Sequence, nil
		case ctx.Err() != nil:
			return 0, ctx.Err()
		case time.Now().After(deadline):
			return 0, fmt.Errorf("publish to %s, which needs a daemon on this NATS with this prefix: %w", f.subject, err)
		}
	}
}

// every calls do now and then at each interval, until it fails or ctx ends.
func every(ctx context.Context, interval time.Duration, do func() error) error {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		if err := do(); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		}
	}
}
