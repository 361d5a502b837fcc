package consumer

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
)

// readyGrace is how long a request waits for a consumer that is not ready. It is
// long enough for a reconnection.
const readyGrace = time.Second

var (
	errCatchingUp = api.CodeNotReady.New("costar is catching up with the stream", "try again shortly; /readyz says when it is ready")
	errRolledBack = api.CodeSequenceLost.New("the broker has lost messages, and will reuse their sequences for others", "start again from the present sequence")
	errStopping   = api.CodeStopping.New("costar is stopping", "try another replica, or try again when this one is back")
)

// A period is a stretch of time during which the consumer's readiness does not change.
type period struct {
	err *api.Error // why the consumer is not ready, or nil if it is
	// lasts is a context that ends with the period.
	lasts context.Context
	end   context.CancelFunc
}

func newPeriod(err *api.Error) *period {
	lasts, end := context.WithCancel(context.Background())
	return &period{err, lasts, end}
}

// health holds the current period. Readers load it without a lock.
type health struct {
	mu      sync.Mutex // serializes calls to set
	current atomic.Pointer[period]
}

func (h *health) init() { h.current.Store(newPeriod(errCatchingUp)) }

// set begins a new period, unless err equals that of the current one.
func (h *health) set(err *api.Error) (changed bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	old := h.current.Load()
	if old.err == err || old.err != nil && err != nil && *old.err == *err {
		return false
	}
	h.current.Store(newPeriod(err))
	old.end()
	return true
}

// Ready returns nil if the consumer has caught up and its state is valid. Otherwise it
// returns an [*api.Error] with the reason. A consumer that has caught up stays ready
// when it later falls behind under load. So does one that is stalled for lack of memory.
func (c *Consumer) Ready() error {
	if err := c.health.current.Load().err; err != nil {
		return err
	}
	return nil
}

// Changed returns a channel that is closed when the result of Ready next changes.
// Call it before Ready, so that no change is missed.
func (c *Consumer) Changed() <-chan struct{} { return c.health.current.Load().lasts.Done() }

func (c *Consumer) becomeReady() {
	if c.health.set(nil) {
		c.recovery.CaughtUp()
		c.log.Info("ready", zap.Uint64("seq", c.store.Seq()))
	}
}

// report makes the consumer unready because of err, and logs the reason if it is new.
func (c *Consumer) report(err error) {
	reason := api.CodeNotReady.New(err.Error(), "costar keeps trying; check the NATS server and its log")
	if definite, ok := errors.AsType[remediable](err); ok {
		reason.Hint = definite.Remedy()
	}
	if c.health.set(reason) {
		c.log.Error("not ready", zap.String("reason", reason.Message), zap.String("hint", reason.Hint))
	}
}

// remediable is an error that retrying does not cure, such as a gap in the stream.
// Remedy says what an operator can do about it.
type remediable interface {
	error
	Remedy() string
}

// await waits until the consumer is ready and has applied seq. It returns the period
// of readiness in which that was true.
func (c *Consumer) await(ctx context.Context, seq uint64) (*period, error) {
	rollbacks := c.rollbacks.Load()
	for {
		ready, err := c.awaitReady(ctx)
		if err != nil {
			return nil, err
		}
		if seq > 0 && c.rollbacks.Load() != rollbacks {
			return nil, errRolledBack
		}
		if c.store.Seq() < seq {
			wait, cancel := context.WithCancel(ctx)
			stop := context.AfterFunc(ready.lasts, cancel)
			err = c.store.Wait(wait, seq)
			stop()
			cancel()
		}
		switch {
		case err == nil && ready.lasts.Err() == nil:
			return ready, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		}
	}
}

// awaitReady waits up to readyGrace for the consumer to be ready.
func (c *Consumer) awaitReady(ctx context.Context) (*period, error) {
	current := c.health.current.Load()
	if current.err == nil {
		return current, nil
	}
	grace := time.After(readyGrace)
	for current.err != nil {
		select {
		case <-current.lasts.Done():
		case <-grace:
			return nil, current.err
		case <-ctx.Done():
			return nil, current.err
		}
		current = c.health.current.Load()
	}
	return current, nil
}

// Snapshot returns the current state once it has reached minSeq. If pin is not empty,
// it returns that pinned state instead. The caller closes the snapshot. A refusal is
// an [*api.Error].
func (c *Consumer) Snapshot(ctx context.Context, minSeq uint64, pin string) (*dynamic.Snapshot, error) {
	if pin != "" {
		return c.pinnedSnapshot(ctx, minSeq, pin)
	}
	for {
		ready, err := c.await(ctx, minSeq)
		if err != nil {
			return nil, err
		}
		if err := c.checkNotRegressed(c.store.Seq()); err != nil {
			return nil, err
		}
		snapshot := c.store.Snapshot()
		if ready.lasts.Err() == nil {
			return snapshot, nil
		}
		snapshot.Close() // A checkpoint may have been restored since await returned.
	}
}
