package ingest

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
	// A follower that cannot follow tries again after a pause between these two.
	minRetry, maxRetry = 50 * time.Millisecond, 2 * time.Second
	// stuckAfter is how long a follower gets nowhere before it blames the server that it is connected to.
	stuckAfter = 5 * time.Second
	// secondLook is the time between finding a break and believing it. In a
	// cluster, one node can deliver a message just before the leader counts it.
	secondLook = 250 * time.Millisecond
)

// Config is what a follower needs. All but JetStream and Store may be left out.
type Config struct {
	JetStream jetstream.JetStream
	Prefix    string // of the subjects; "costar" if empty
	Store     *dynamic.Store
	// Without Checkpoints, the stream must still have its first message.
	Checkpoints Checkpoints
	// Writable ends, with the cause, if the broker is known to have stopped storing messages.
	Writable context.Context
	// Without Memory, relations grow without limit.
	Memory   Memory
	Observer Observer
	Log      *zap.Logger
}

// Follower keeps a store in step with a stream. Nothing else may update that store.
type Follower struct {
	stream      stream.Stream
	store       *dynamic.Store
	machine     *state.Machine
	checkpoints Checkpoints
	guard       guard
	writable    context.Context
	memory      Memory
	log         *zap.Logger

	refusing bool // the last state to start from was refused for a break, which is on report

	health  health
	end     atomic.Uint64 // the stream's last sequence, as last heard
	rewinds atomic.Uint32 // how often the state had to go back
	skew    atomic.Int64  // the broker's clock less ours, in nanoseconds
	// stalledAt is the sequence up to which nothing frees the memory that applying waits for, or 0.
	stalledAt atomic.Uint64
	applying  atomic.Int64 // the time spent in Apply so far
}

// NewFollower returns a follower that is not ready until it has run.
func NewFollower(c Config) *Follower {
	source := stream.Stream{JS: c.JetStream, Prefix: cmp.Or(stream.Prefix(c.Prefix), stream.DefaultPrefix)}
	f := &Follower{
		stream:      source,
		store:       c.Store,
		checkpoints: cmp.Or(c.Checkpoints, Checkpoints(replay{source})),
		writable:    cmp.Or(c.Writable, context.Background()),
		memory:      cmp.Or(c.Memory, Memory(plenty{})),
		log:         cmp.Or(c.Log, zap.NewNop()),
	}
	f.machine = state.NewMachine(c.Store, c.Observer, func() time.Time { return time.Now().Add(time.Duration(f.skew.Load())) })
	f.guard = unguarded{}
	if g, ok := c.Checkpoints.(guard); ok {
		f.guard = g
	}
	f.health.init()
	return f
}

// Run follows the stream until ctx ends, through whatever happens to the
// broker. [Follower.Ready] tells how that is going.
func (f *Follower) Run(ctx context.Context) {
	defer f.health.set(errStopping)
	progress := time.Now() // when the follower last applied a message, or had none to apply
	for pause := minRetry; ; pause = min(2*pause, maxRetry) {
		before := f.machine.Mark()
		s, err := f.subscribe(ctx)
		opened := err == nil
		if opened {
			err = s.run(ctx)
		}
		if ctx.Err() != nil {
			return
		}
		if opened && (f.machine.Mark() != before || f.Lag() == 0) {
			progress, pause = time.Now(), minRetry
		}
		nc, stuck := f.stream.JS.Conn(), time.Since(progress) > stuckAfter
		if opened && !stuck && nc.IsConnected() && !stream.IsBreak(err) {
			// Consumers come and go in a cluster. The state is as good as before.
			f.log.Info("replacing the consumer", zap.Error(err))
		} else {
			f.report(err)
		}
		if _, answered := errors.AsType[remediable](err); stuck && !answered && nc.IsConnected() && len(nc.Servers()) > 1 {
			// A node that is cut off from its cluster keeps its clients.
			f.log.Warn("trying another NATS server", zap.Error(nc.ForceReconnect()))
			progress = time.Now()
		}
		f.machine.ReleaseExpired()
		sleep(ctx, pause)
	}
}

// Close releases the pinned snapshots. Call it after Run has returned.
func (f *Follower) Close() { f.machine.Close() }

// Lag returns the number of messages that are stored but not applied, as last heard.
func (f *Follower) Lag() uint64 {
	end := f.end.Load()
	return end - min(end, f.store.Seq())
}

// align makes the follower's state one that the stream continues.
func (f *Follower) align(ctx context.Context) error {
	had := f.machine.Mark()
	var broken error
	if had.Stream != "" {
		if broken = f.vouch(ctx, had); !stream.IsBreak(broken) {
			f.refusing = false
			return broken
		}
		if !f.refusing {
			f.report(broken)
			sleep(ctx, secondLook)
			if broken = f.vouch(ctx, had); !stream.IsBreak(broken) {
				return broken
			}
		}
	}
	began := time.Now()
	restored, err := f.checkpoints.Restore(ctx)
	if f.refusing = stream.IsBreak(err); err != nil {
		return err
	}
	if had.Stream != "" && restored.Stream != had.Stream || stream.Broke(broken, stream.Replaced) && restored.Seq < had.Seq {
		f.refusing = true
		return broken // That is the state of another stream.
	}
	f.machine.Install(restored)
	fields := []zap.Field{zap.Uint64("seq", restored.Seq), zap.Duration("took", time.Since(began))}
	switch {
	case stream.Broke(broken, stream.Rewound) && (restored.Seq < had.Seq || restored.Time < had.Time):
		f.rewinds.Add(1)
		f.log.Error("the broker has lost messages that were applied here: starting again from what it still has",
			append(fields, zap.Uint64("was", had.Seq), zap.Error(broken))...)
	case restored.Seq > 0:
		f.log.Info("restored a checkpoint", fields...)
	}
	return nil
}

// vouch returns a break unless the stream continues m, and has lost nothing after it.
func (f *Follower) vouch(ctx context.Context, m stream.Mark) error {
	if _, err := f.confirm(ctx, m); err != nil {
		return err
	}
	return f.guard.Vouch(ctx, m)
}

// confirm returns what the stream holds, if it continues m.
func (f *Follower) confirm(ctx context.Context, m stream.Mark) (*stream.Extent, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	extent, err := f.extent(ctx)
	if err != nil {
		return nil, err
	}
	return extent, extent.Continues(ctx, m)
}

// extent asks what the stream holds, and notes its end and the broker's time.
func (f *Follower) extent(ctx context.Context) (*stream.Extent, error) {
	if !f.stream.JS.Conn().IsConnected() {
		return nil, errDisconnected
	}
	extent, err := f.stream.Extent(ctx)
	if err != nil {
		return nil, err
	}
	f.end.Store(extent.Last)
	f.skew.Store(int64(time.Until(extent.Now)))
	return extent, nil
}

var errDisconnected = errors.New("the connection to NATS is lost")

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
