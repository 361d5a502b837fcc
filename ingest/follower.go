package ingest

import (
	"context"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/consumer"
)

// Config is what a follower needs. Only JetStream and Store are required.
type Config struct {
	JetStream jetstream.JetStream
	// Prefix is the first token of the deployment's subjects. The default is "costar".
	Prefix string
	// Store receives the updates. Nothing else may update it.
	Store *dynamic.Store
	// Checkpoints supplies the state to start from. If it is nil, the follower
	// replays the stream, which must then still have its first message.
	Checkpoints Checkpoints
	// Writable is a context that the caller cancels, with a cause, when it knows
	// that the broker has stopped storing messages. Writes then fail at once.
	Writable context.Context
	// Memory limits the growth of the relations. If it is nil, there is no limit.
	Memory   Memory
	Observer Observer
	Log      *zap.Logger
}

// Memory tells a follower when to stop adding tuples. The follower then keeps
// answering at the sequence that it has reached, and resumes when memory is available.
type Memory interface {
	// HasRoom reports whether more tuples may be added. It is called before
	// each batch, so it must be fast in the usual case.
	HasRoom() bool
	// Reclaim is called after the follower has released a relation or a snapshot.
	Reclaim()
}

// memoryAdapter answers all of the consumer's questions about memory with HasRoom.
type memoryAdapter struct{ Memory }

func (m memoryAdapter) MayApply(int64) bool    { return m.HasRoom() }
func (m memoryAdapter) MayAllocate(int64) bool { return m.HasRoom() }
func (m memoryAdapter) Restored()              { m.Reclaim() }

// Follower applies a stream to a store, and publishes writes to that stream.
// When it refuses a request, the error is an [*api.Error].
type Follower struct{ consumer *consumer.Consumer }

// NewFollower returns a follower, which becomes ready once [Follower.Run] has
// caught up with the stream.
func NewFollower(c Config) *Follower {
	config := consumer.Config{
		JetStream: c.JetStream, Prefix: c.Prefix, Store: c.Store, Observer: c.Observer, Log: c.Log,
	}
	if c.Writable != nil {
		config.Writable = func() context.Context { return c.Writable }
	}
	if c.Memory != nil {
		config.Memory = memoryAdapter{c.Memory}
	}
	if c.Checkpoints != nil {
		config.Recovery = restorer{checkpoints: c.Checkpoints}
	}
	return &Follower{consumer.New(config)}
}

// Run applies the stream until ctx ends. It retries after any failure of the
// broker, and [Follower.Ready] reports the failure meanwhile.
func (f *Follower) Run(ctx context.Context) { f.consumer.Run(ctx) }

// Close releases the pinned snapshots. Call it after Run has returned.
func (f *Follower) Close() { f.consumer.Close() }

// Ready returns nil if the follower has caught up and its state is valid.
// Otherwise it returns an [*api.Error] with the reason. A follower that has
// caught up once stays ready when it later falls behind under load.
func (f *Follower) Ready() error { return f.consumer.Ready() }

// Changed returns a channel that is closed when the result of Ready next
// changes. Call it before Ready, so that no change is missed.
func (f *Follower) Changed() <-chan struct{} { return f.consumer.Changed() }

// Lag returns the number of messages that were stored but not applied when the
// follower last heard from the broker.
func (f *Follower) Lag() uint64 { return f.consumer.Lag() }

// Snapshot returns the current state once it has reached minSeq. If pin is not
// empty, it returns that pinned state instead. The caller closes the snapshot.
func (f *Follower) Snapshot(ctx context.Context, minSeq uint64, pin string) (*dynamic.Snapshot, error) {
	return f.consumer.Snapshot(ctx, minSeq, pin)
}

// Rejected returns the most recently rejected events, oldest first.
func (f *Follower) Rejected() []api.Rejection { return f.consumer.Rejected() }

// MaxPayload returns the size of the largest message that the broker accepts, headers included.
func (f *Follower) MaxPayload() int { return f.consumer.MaxPayload() }

// Publish stores a message of events, and returns its sequence once this
// follower has applied it. If msgID is not empty, a message with the same id
// is stored only once within the stream's deduplication window.
func (f *Follower) Publish(ctx context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	return f.consumer.Publish(ctx, relation, payload, msgID)
}

// PublishAhead is like [Follower.Publish], but returns as soon as the message is
// stored and at most twelve messages, up to and including this one, remain to be applied. This lets a
// bulk load send one message while others are applied. It does not report a
// message that is rejected for exceeding [MaxRelations].
func (f *Follower) PublishAhead(ctx context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	return f.consumer.PublishAhead(ctx, relation, payload, msgID)
}

// Set changes a relation's settings on every replica, and returns the sequence of the change.
func (f *Follower) Set(ctx context.Context, relation string, s api.Settings) (uint64, error) {
	return f.consumer.Set(ctx, relation, s)
}

// Drop removes a relation on every replica, and returns the sequence of the removal.
func (f *Follower) Drop(ctx context.Context, relation string) (uint64, error) {
	return f.consumer.Drop(ctx, relation)
}

// Pin makes every replica keep a snapshot of the same sequence for ttl.
func (f *Follower) Pin(ctx context.Context, ttl time.Duration) (api.Pin, error) {
	return f.consumer.Pin(ctx, ttl)
}

// Pins lists the pins that have neither expired nor been released, oldest first.
func (f *Follower) Pins() []api.PinnedSnapshot { return f.consumer.Pins() }

// Unpin releases a pin on every replica.
func (f *Follower) Unpin(ctx context.Context, id string) error { return f.consumer.Unpin(ctx, id) }
