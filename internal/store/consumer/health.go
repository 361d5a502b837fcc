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

// readyGrace is how long a request waits for a consumer that is not ready,
// which is enough to ride out a reconnection.
const readyGrace = time.Second

var (
	errCatchingUp = api.CodeNotReady.New("costar is catching up with the stream", "try again shortly; /readyz says when it is ready")
	errRewound    = api.CodeSequenceLost.New("the broker has lost messages, so their sequences will come to mean others", "start again from the present sequence")
	errStopping   = api.CodeStopping.New("costar is stopping", "try another replica, or again when it is back")
)

// condition is a consumer's readiness for a stretch of time.
type condition struct {
	err *api.Error // nil if ready
	// lasts is a context that ends with the stretch.
	lasts context.Context
	end   context.CancelFunc
}

type health struct {
	mu  sync.Mutex
	now atomic.Pointer[condition]
}

func (h *health) init() { h.now.Store(newCondition(errCatchingUp)) }

func newCondition(err *api.Error) *condition {
	lasts, end := context.WithCancel(context.Background())
	return &condition{err, lasts, end}
}

// set begins a new stretch, unless err says what the present one does.
func (h *health) set(err *api.Error) (changed bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	old := h.now.Load()
	if old.err == err || old.err != nil && err != nil && *old.err == *err {
		return false
	}
	h.now.Store(newCondition(err))
	old.end()
	return true
}

// Ready returns nil while the consumer is caught up and sound, and otherwise
// an [*api.Error] that says why not. One that has caught up stays ready under
// a load that it lags behind.
func (c *Consumer) Ready() error {
	if err := c.health.now.Load().err; err != nil {
		return err
	}
	return nil
}

// Changed returns a channel that is closed when the answer of Ready next
// changes. Call it before Ready, to miss nothing.
func (c *Consumer) Changed() <-chan struct{} { return c.health.now.Load().lasts.Done() }

// report makes the consumer unready because of err, and logs each reason once.
func (c *Consumer) report(err error) {
	reason := api.CodeNotReady.New(err.Error(), "costar keeps trying; check the NATS server and its log")
	if fault, ok := errors.AsType[remediable](err); ok {
		reason.Hint = fault.Remedy()
	}
	if c.health.set(reason) {
		c.log.Error("not ready", zap.String("reason", reason.Message), zap.String("hint", reason.Hint))
	}
}

// remediable is an error that will not pass by itself, such as a break in the stream.
type remediable interface {
	error
	Remedy() string
}

// await waits until the consumer is ready and has applied seq. It returns the
// stretch of readiness in which that was so.
func (c *Consumer) await(ctx context.Context, seq uint64) (*condition, error) {
	for rewinds := c.rewinds.Load(); ; {
		now, err := c.awaitReady(ctx)
		if err != nil {
			return nil, err
		}
		if seq > 0 && c.rewinds.Load() != rewinds {
			return nil, errRewound
		}
		if c.store.Seq() < seq {
			wait, cancel := context.WithCancel(ctx)
			stop := context.AfterFunc(now.lasts, cancel)
			err = c.store.Wait(wait, seq)
			stop()
			cancel()
		}
		switch {
		case err == nil && now.lasts.Err() == nil:
			return now, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		}
	}
}

func (c *Consumer) awaitReady(ctx context.Context) (*condition, error) {
	now := c.health.now.Load()
	if now.err == nil {
		return now, nil
	}
	for grace := time.After(readyGrace); now.err != nil; now = c.health.now.Load() {
		select {
		case <-now.lasts.Done():
		case <-grace:
			return nil, now.err
		case <-ctx.Done():
			return nil, now.err
		}
	}
	return now, nil
}

// Snapshot returns the present state, once it has reached minSeq, or the one
// that pin names. The caller closes it. Refusals are of type [*api.Error].
func (c *Consumer) Snapshot(ctx context.Context, minSeq uint64, pin string) (*dynamic.Snapshot, error) {
	if pin != "" {
		return c.pinnedSnapshot(ctx, minSeq, pin)
	}
	for {
		now, err := c.await(ctx, minSeq)
		if err != nil {
			return nil, err
		}
		snapshot := c.store.Snapshot()
		if now.lasts.Err() == nil {
			return snapshot, nil
		}
		snapshot.Close() // It may be of a checkpoint that was loaded just now.
	}
}
