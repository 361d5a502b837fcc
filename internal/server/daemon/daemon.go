// Package daemon assembles the parts of a costar server, and starts and stops them in order.
//
// The HTTP listener starts first, so that probes are answered at once. Then come the broker,
// the memory guard, the stream consumer with the checkpointer, and finally the query service
// with its HTTP and NATS APIs. They stop in the reverse order, so each part outlives those
// that use it.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/broker"
)

// Daemon is a running costar server.
type Daemon struct {
	config  Config
	log     *zap.Logger
	httpURL string
	broker  *broker.Broker
	backend backend

	// stops has a function for each part that has started. They are called in reverse order.
	stops []func() error
	// lifetime ends when the daemon should stop. Its cause is a failure, or context.Canceled.
	lifetime context.Context
	end      context.CancelCauseFunc

	stopped chan struct{}
	err     error
}

// Start starts a daemon, which runs until ctx ends. It returns once the HTTP API is served,
// which may be before the daemon has caught up with the stream.
func Start(ctx context.Context, c Config) (*Daemon, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	d := &Daemon{config: c, log: cmp.Or(c.Log, zap.NewNop()), stopped: make(chan struct{})}
	d.lifetime, d.end = context.WithCancelCause(context.WithoutCancel(ctx))
	if err := d.start(ctx); err != nil {
		d.end(nil)
		return nil, errors.Join(err, d.stop())
	}
	d.log.Info("costar is listening", zap.String("http", d.HTTPURL()), zap.String("nats", d.NATSURL()), zap.String("version", c.Version))
	go d.supervise(ctx)
	return d, nil
}

// supervise waits for a reason to stop, and then stops all parts.
func (d *Daemon) supervise(ctx context.Context) {
	defer close(d.stopped)
	select {
	case <-ctx.Done():
		d.end(nil)
	case err := <-d.broker.Failed():
		d.end(err)
	case <-d.lifetime.Done():
	}
	d.log.Info("stopping")
	if failure := context.Cause(d.lifetime); !errors.Is(failure, context.Canceled) {
		d.err = failure
	}
	d.err = errors.Join(d.err, d.stop())
}

func (d *Daemon) onStop(stop func() error) { d.stops = append(d.stops, stop) }

// background runs a part in its own goroutine. When the daemon stops that part, it cancels the
// context and waits for run to return.
func (d *Daemon) background(run func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		run(ctx)
	}()
	d.onStop(func() error {
		cancel()
		<-done
		return nil
	})
}

func (d *Daemon) stop() (err error) {
	for _, stop := range slices.Backward(d.stops) {
		err = errors.Join(err, stop())
	}
	return err
}

// HTTPURL returns the address of the HTTP API and the console.
func (d *Daemon) HTTPURL() string { return d.httpURL }

// NATSURL returns the address of the NATS server, without credentials.
func (d *Daemon) NATSURL() string { return d.broker.URL() }

// WaitReady waits until the daemon has caught up with the stream, and answers
// over both HTTP and NATS.
func (d *Daemon) WaitReady(ctx context.Context) error {
	for {
		reason := d.backend.Ready()
		if reason == nil {
			return nil
		}
		select {
		case <-time.After(5 * time.Millisecond):
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", reason, ctx.Err())
		case <-d.stopped:
			return errors.Join(reason, d.err)
		}
	}
}

// Wait waits until the daemon has stopped, and returns the failure that
// stopped it, if any.
func (d *Daemon) Wait() error {
	<-d.stopped
	return d.err
}

// Close stops the daemon, and returns the same error as [Daemon.Wait].
func (d *Daemon) Close() error {
	d.end(nil)
	return d.Wait()
}
