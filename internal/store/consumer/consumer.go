package consumer

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

const (
	// askTimeout bounds each question to the broker.
	askTimeout = 5 * time.Second
	// A consumer that cannot follow tries again after a pause between these two.
	minRetry, maxRetry = 50 * time.Millisecond, 2 * time.Second
	// stuckAfter is how long a consumer gets nowhere before it blames the server that it is connected to.
	stuckAfter = 5 * time.Second
	// secondLook is the time between finding a break and believing it. In a
	// cluster, one node can deliver a message just before the leader counts it.
	secondLook = 250 * time.Millisecond
)

// Config is what a consumer needs. All but JetStream and Store may be left out.
type Config struct {
	JetStream jetstream.JetStream
	Prefix    string // of the subjects; "costar" if empty
	Store     *dynamic.Store
	// Recovery defaults to [Replay], which needs the stream to have its first message.
	Recovery Recovery
	// Writable ends, with the cause, if the broker is known to have stopped storing messages.
	Writable context.Context
	// Without Memory, relations grow without limit.
	Memory   Memory
	Observer state.Observer
	Log      *zap.Logger
}

// Consumer keeps a store in step with a stream. Nothing else may update that store.
type Consumer struct {
	stream   stream.Stream
	store    *dynamic.Store
	machine  *state.Machine
	recovery Recovery
	writable context.Context
	memory   Memory
	log      *zap.Logger

	refusing bool // the last state to start from was refused for a break, which is on report

	health  health
	end     atomic.Uint64 // the stream's last sequence, as last heard
	rewinds atomic.Uint32 // how often the state had to go back
	skew    atomic.Int64  // the broker's clock less ours, in nanoseconds
	// stalledAt is the sequence up to which nothing frees the memory that applying waits for, or 0.
	stalledAt atomic.Uint64
	applying  atomic.Int64 // the time spent in Apply so far
}

// New returns a consumer that is not ready until it has run.
func New(config Config) *Consumer {
	source := stream.Stream{JS: config.JetStream, Prefix: cmp.Or(stream.Prefix(config.Prefix), stream.DefaultPrefix)}
	c := &Consumer{
		stream:   source,
		store:    config.Store,
		recovery: cmp.Or(config.Recovery, Recovery(Replay{Stream: source})),
		writable: cmp.Or(config.Writable, context.Background()),
		memory:   cmp.Or(config.Memory, Memory(plenty{})),
		log:      cmp.Or(config.Log, zap.NewNop()),
	}
	brokerTime := func() time.Time { return time.Now().Add(time.Duration(c.skew.Load())) }
	c.machine = state.NewMachine(config.Store, config.Observer, brokerTime)
	c.health.init()
	return c
}

// Run follows the stream until ctx ends, through whatever happens to the
// broker. [Consumer.Ready] tells how that is going.
func (c *Consumer) Run(ctx context.Context) {
	defer c.health.set(errStopping)
	progress := time.Now() // when the consumer last applied a message, or had none to apply
	for pause := minRetry; ; pause = min(2*pause, maxRetry) {
		before := c.machine.Mark()
		s, err := c.subscribe(ctx)
		opened := err == nil
		if opened {
			err = s.run(ctx)
		}
		if ctx.Err() != nil {
			return
		}
		if _, unknown := errors.AsType[*state.UnknownVersionError](err); unknown {
			c.report(err)
			<-ctx.Done() // Only a newer program can go on from here.
			return
		}
		if opened && (c.machine.Mark() != before || c.Lag() == 0) {
			progress, pause = time.Now(), minRetry
		}
		nc, stuck := c.stream.JS.Conn(), time.Since(progress) > stuckAfter
		if opened && !stuck && nc.IsConnected() && !stream.IsBreak(err) {
			// JetStream consumers come and go in a cluster. The state is as good as before.
			c.log.Info("replacing the JetStream consumer", zap.Error(err))
		} else {
			c.report(err)
		}
		if _, answered := errors.AsType[remediable](err); stuck && !answered && nc.IsConnected() && len(nc.Servers()) > 1 {
			// A node that is cut off from its cluster keeps its clients.
			c.log.Warn("trying another NATS server", zap.Error(nc.ForceReconnect()))
			progress = time.Now()
		}
		c.machine.ReleaseExpired()
		sleep(ctx, pause)
	}
}

// Close releases the pinned snapshots. Call it after Run has returned.
func (c *Consumer) Close() { c.machine.Close() }

// Lag returns the number of messages that are stored but not applied, as last heard.
func (c *Consumer) Lag() uint64 {
	end := c.end.Load()
	return end - min(end, c.store.Seq())
}

// align makes the consumer's state one that the stream continues.
func (c *Consumer) align(ctx context.Context) error {
	had := c.machine.Mark()
	var broken error
	if had.Stream != "" {
		if broken = c.verifyNoLoss(ctx, had); !stream.IsBreak(broken) {
			c.refusing = false
			return broken
		}
		if !c.refusing {
			c.report(broken)
			sleep(ctx, secondLook)
			if broken = c.verifyNoLoss(ctx, had); !stream.IsBreak(broken) {
				return broken
			}
		}
	}
	began := time.Now()
	restored, err := c.recovery.Restore(ctx, c.machine)
	if c.refusing = stream.IsBreak(err); err != nil {
		return err
	}
	if had.Stream != "" && restored.Stream != had.Stream || stream.Broke(broken, stream.Replaced) && restored.Seq < had.Seq {
		c.refusing = true
		return broken // That is the state of another stream.
	}
	c.machine.Install(restored)
	fields := []zap.Field{zap.Uint64("seq", restored.Seq), zap.Duration("took", time.Since(began))}
	switch {
	case stream.Broke(broken, stream.Rewound) && (restored.Seq < had.Seq || restored.Time < had.Time):
		c.rewinds.Add(1)
		c.log.Error("the broker has lost messages that were applied here: starting again from what it still has",
			append(fields, zap.Uint64("was", had.Seq), zap.Error(broken))...)
	case restored.Seq > 0:
		c.log.Info("restored a checkpoint", fields...)
	}
	return nil
}

// verifyNoLoss returns a break unless the stream continues m, and has lost nothing after it.
func (c *Consumer) verifyNoLoss(ctx context.Context, m stream.Mark) error {
	if _, err := c.confirm(ctx, m); err != nil {
		return err
	}
	return c.recovery.VerifyNoLoss(ctx, m)
}

// confirm returns what the stream holds, if it continues m.
func (c *Consumer) confirm(ctx context.Context, m stream.Mark) (*stream.Extent, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	extent, err := c.extent(ctx)
	if err != nil {
		return nil, err
	}
	return extent, extent.Continues(ctx, m)
}

// extent asks what the stream holds, and notes its end and the broker's time.
func (c *Consumer) extent(ctx context.Context) (*stream.Extent, error) {
	if !c.stream.JS.Conn().IsConnected() {
		return nil, errDisconnected
	}
	extent, err := c.stream.Extent(ctx)
	if err != nil {
		return nil, err
	}
	c.end.Store(extent.Last)
	c.skew.Store(int64(time.Until(extent.Now)))
	return extent, nil
}

var errDisconnected = errors.New("the connection to NATS is lost")

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
