package consumer

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

const (
	// requestTimeout bounds each request to the broker.
	requestTimeout = 5 * time.Second
	// After a failure, a consumer waits between minBackoff and maxBackoff before it tries again.
	minBackoff, maxBackoff = 50 * time.Millisecond, 2 * time.Second
	// A consumer that has made no progress for stuckAfter tries another NATS server.
	stuckAfter = 5 * time.Second
)

// Config is what a consumer needs. Only JetStream and Store are required.
type Config struct {
	JetStream jetstream.JetStream
	// Prefix is the first token of the deployment's subjects. The default is "costar".
	Prefix string
	Store  *dynamic.Store
	// Recovery defaults to [Replay], which needs the stream to have its first message.
	Recovery Recovery
	// Writable returns a context that ends, with the cause, when the broker is known
	// to have stopped storing messages. It is called before each write.
	Writable func() context.Context
	// Memory limits the growth of the relations. By default there is no limit.
	Memory Memory
	// Upgrade says whether the consumer raises the protocol version when it has first caught up.
	Upgrade  UpgradePolicy
	Observer state.Observer
	Log      *zap.Logger
}

// A Consumer keeps a store up to date with a stream. Nothing else may update that store.
type Consumer struct {
	stream   stream.Stream
	store    *dynamic.Store
	machine  *state.Machine
	recovery Recovery
	writable func() context.Context
	memory   Memory
	log      *zap.Logger

	// lossReported is true while Restore keeps failing because of a discontinuity.
	// Only the goroutine of Run uses it.
	lossReported bool
	// upgradePolicy is also used only by the goroutine of Run.
	upgradePolicy UpgradePolicy

	health    health
	end       atomic.Uint64               // the stream's last sequence, as last reported by the broker
	lastHeard atomic.Pointer[stream.Info] // nil until the broker has answered
	rollbacks atomic.Uint32               // how many times the state was rolled back because the stream was truncated
	clockSkew atomic.Int64                // the broker's clock minus ours, in nanoseconds
	applyTime atomic.Int64                // the total time spent applying batches, in nanoseconds
	// answered is the last sequence that was applied before the state was last
	// restored. No read is answered from an earlier sequence.
	answered atomic.Uint64
	// stalledAt is 0 unless the consumer is stalled for lack of memory. During a stall, it is a
	// sequence up to which no message frees enough memory to continue.
	stalledAt atomic.Uint64
	// diskRefusal is the error of the last write if the broker had no space for it, and otherwise nil.
	diskRefusal atomic.Pointer[api.Error]
}

// New returns a consumer, which becomes ready once [Consumer.Run] has caught up with the stream.
func New(config Config) *Consumer {
	source := stream.Stream{JS: config.JetStream, Prefix: cmp.Or(stream.Prefix(config.Prefix), stream.DefaultPrefix)}
	c := &Consumer{
		stream:   source,
		store:    config.Store,
		recovery: cmp.Or(config.Recovery, Recovery(Replay{Stream: source})),
		writable: config.Writable,
		memory:   cmp.Or(config.Memory, Memory(unlimited{})),
		log:      cmp.Or(config.Log, zap.NewNop()),

		upgradePolicy: config.Upgrade,
	}
	if c.writable == nil {
		c.writable = context.Background
	}
	c.machine = state.NewMachine(config.Store, config.Observer, c.brokerTime)
	c.health.init()
	return c
}

// Run applies the stream until ctx ends. It retries after any failure of the
// broker, and [Consumer.Ready] reports the failure meanwhile.
func (c *Consumer) Run(ctx context.Context) {
	defer c.health.set(errStopping)
	lastProgress := time.Now() // when the consumer last applied a message, or had none that it could apply
	for backoff := minBackoff; ; backoff = min(2*backoff, maxBackoff) {
		before := c.machine.Mark()
		subscribed, err := c.consume(ctx)
		if ctx.Err() != nil {
			return
		}
		if _, unknown := errors.AsType[*state.UnknownVersionError](err); unknown {
			c.report(err)
			<-ctx.Done() // Only a newer release can apply the following messages.
			return
		}
		if subscribed && (c.machine.Mark() != before || c.Lag() == 0) {
			lastProgress = time.Now()
			backoff = minBackoff
		}

		nc := c.stream.JS.Conn()
		isStuck := time.Since(lastProgress) > stuckAfter
		if subscribed && !isStuck && nc.IsConnected() && !stream.IsDiscontinuity(err) {
			// In a cluster, JetStream consumers are lost routinely. The state is still valid.
			c.log.Info("replacing the JetStream consumer", zap.Error(err))
		} else {
			c.report(err)
		}
		_, isDefinite := errors.AsType[remediable](err)
		if isStuck && !isDefinite && nc.IsConnected() && len(nc.Servers()) > 1 {
			// A node that is cut off from its cluster keeps its clients connected, so the reconnection
			// must be forced.
			c.log.Warn("trying another NATS server", zap.Error(nc.ForceReconnect()))
			lastProgress = time.Now()
		}
		c.machine.ReleaseExpired()
		sleep(ctx, backoff)
	}
}

// consume applies the stream until something fails, stalling whenever memory is full. It
// returns the error, and whether the subscription had been created before the error occurred.
func (c *Consumer) consume(ctx context.Context) (subscribed bool, err error) {
	for {
		if err := c.recoverState(ctx); err != nil {
			return false, err
		}
		s, err := c.subscribe(ctx)
		if err != nil {
			return false, err
		}
		// The stream may since have lost the last messages that were applied.
		c.answered.Store(min(c.answered.Load(), s.streamEnd))
		err = s.applyMessages(ctx)
		blocked, isBlocked := errors.AsType[*blockedError](err)
		if !isBlocked {
			return true, err
		}
		if err := c.stall(ctx, blocked.batch); err != nil {
			return true, err
		}
	}
}

// apply applies the batch that follows the machine's state.
func (c *Consumer) apply(batch *state.Batch) error {
	if err := c.recovery.Admit(batch); err != nil {
		return err
	}
	began := time.Now()
	c.machine.Apply(batch)
	c.applyTime.Add(int64(time.Since(began)))
	c.end.Store(batch.Last.Seq + batch.Last.Pending)
	return nil
}

// Close releases the pinned snapshots. Call it after Run has returned.
func (c *Consumer) Close() { c.machine.Close() }

// Lag returns the number of messages that were stored but not applied when the
// consumer last heard from the broker.
func (c *Consumer) Lag() uint64 {
	end := c.end.Load()
	return end - min(end, c.store.Seq())
}

// StreamSize returns the stream's size and its limit in bytes, as last reported by the broker.
// A limit of 0 means none.
func (c *Consumer) StreamSize() (bytes, limit int64) {
	if info := c.lastHeard.Load(); info != nil {
		return info.Size()
	}
	return 0, 0
}

// fetchInfo asks the broker what the stream holds, and records its end and the broker's time.
func (c *Consumer) fetchInfo(ctx context.Context) (*stream.Info, error) {
	if !c.stream.JS.Conn().IsConnected() {
		return nil, errDisconnected
	}
	info, err := c.stream.Info(ctx)
	if err != nil {
		return nil, err
	}
	c.end.Store(info.Last)
	c.lastHeard.Store(info)
	c.clockSkew.Store(int64(time.Until(info.Now)))
	return info, nil
}

// brokerTime estimates the present time on the broker's clock.
func (c *Consumer) brokerTime() time.Time { return time.Now().Add(time.Duration(c.clockSkew.Load())) }

var errDisconnected = errors.New("the connection to NATS is lost")

// sleep waits for d, and reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
