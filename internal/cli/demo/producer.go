package demo

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	// The first backlog logins are published at once, so that the demo has data to show.
	backlog, loginsPerBacklogMessage = window / 2, 2000
	// After that, one message is published per interval.
	loginsPerLiveMessage, interval = 50, 100 * time.Millisecond
	// retryTime is how long the stream may be unavailable, for example because the daemon
	// has not created it yet, or NATS is restarting.
	retryTime = time.Minute
)

// A Producer publishes generated logins to JetStream.
type Producer struct {
	js      jetstream.JetStream
	subject string
	logins  int // how many it has published
	events  atomic.Int64
}

// NewProducer returns a producer for the deployment with this subject prefix.
func NewProducer(js jetstream.JetStream, prefix string) *Producer {
	return &Producer{js: js, subject: prefix + ".events." + Relation}
}

// Subject returns the subject that the producer publishes to.
func (p *Producer) Subject() string { return p.subject }

// Events returns the number of events acknowledged so far. It may be called
// while the producer runs.
func (p *Producer) Events() int { return int(p.events.Load()) }

// PublishBacklog publishes the backlog, and returns the sequence of its last message.
func (p *Producer) PublishBacklog(ctx context.Context) (seq uint64, err error) {
	for err == nil && p.logins < backlog {
		seq, err = p.publish(ctx, loginsPerBacklogMessage)
	}
	return seq, err
}

// Run publishes at a steady rate, until ctx ends or the stream stays unavailable.
func (p *Producer) Run(ctx context.Context) error {
	return every(ctx, interval, func() error {
		_, err := p.publish(ctx, loginsPerLiveMessage)
		return err
	})
}

// publish sends the next logins as one message, and retries until that is acknowledged.
// With only one message in flight, a delete cannot overtake its insert.
func (p *Producer) publish(ctx context.Context, logins int) (uint64, error) {
	payload, events := message(p.logins, p.logins+logins)
	for deadline := time.Now().Add(retryTime); ; time.Sleep(interval) {
		attempt, cancel := context.WithTimeout(ctx, 5*time.Second)
		ack, err := p.js.Publish(attempt, p.subject, payload)
		cancel()
		switch {
		case err == nil:
			p.logins += logins
			p.events.Add(int64(events))
			return ack.Sequence, nil
		case ctx.Err() != nil:
			return 0, ctx.Err()
		case time.Now().After(deadline):
			return 0, fmt.Errorf("publish to %s, which needs a daemon on this NATS with this prefix: %w", p.subject, err)
		}
	}
}

// every calls do immediately, and then once per interval, until it fails or ctx ends.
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
