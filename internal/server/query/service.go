// Package query answers an [api.Request] from a snapshot, whichever way the
// request came.
//
// A [Service] stands between the transports and the daemon's state. It admits
// requests within its limits, counts them, and releases each one's snapshot
// however it ends. Every error that it returns is an [*api.Error]. [Run] gives
// the same rows with no daemon.
package query

import (
	"cmp"
	"context"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/server/telemetry"
)

// A Backend holds the relations and takes writes. Its errors that are meant
// for users are [*api.Error].
type Backend interface {
	// Ready returns nil if the state is caught up and sound.
	Ready() error
	// Full returns why no tuple may be added, or nil. Reads go on.
	Full() error
	// Spare is the memory that is not in use, in bytes.
	Spare() int64
	// Snapshot waits until minSeq is applied, and returns the pinned snapshot,
	// or the latest if pin is empty. The caller closes it.
	Snapshot(ctx context.Context, minSeq uint64, pin string) (*dynamic.Snapshot, error)
	// Publish stores one message of valid events and waits until it is
	// applied. A message whose msgID was seen lately is not stored again.
	Publish(ctx context.Context, relation string, payload []byte, msgID string) (seq uint64, err error)
	// PublishAhead waits only for the messages before this one.
	PublishAhead(ctx context.Context, relation string, payload []byte, msgID string) (seq uint64, err error)
	// Drop removes a relation and waits until that is applied.
	Drop(ctx context.Context, relation string) (seq uint64, err error)
	// Set replaces a relation's settings and waits until that is applied.
	Set(ctx context.Context, relation string, s api.Settings) (seq uint64, err error)
	// Pin keeps the latest snapshot on every replica.
	Pin(ctx context.Context, ttl time.Duration) (api.Pin, error)
	// Pins lists the live pins, oldest first.
	Pins() []api.PinnedSnapshot
	// Unpin releases a pinned snapshot.
	Unpin(ctx context.Context, id string) error
	// Rejected lists the most recent events that were skipped.
	Rejected() []api.Rejection
	// MaxPayload is the size of the largest message, in bytes.
	MaxPayload() int
}

// Limits bound what readers can take from a daemon.
type Limits struct {
	// Queries, Cursors and Watches are how many of each may be open at once.
	Queries, Cursors, Watches int
	// Memory is the bytes that one query may prepare.
	Memory int64
}

// DefaultLimits returns the limits of a daemon started without flags.
func DefaultLimits() Limits {
	return Limits{Queries: 64, Cursors: 64, Watches: 64, Memory: 1 << 30}
}

// A Service answers requests. It is safe for concurrent use.
type Service struct {
	backend Backend
	metrics *telemetry.Metrics
	memory  int64

	queries, cursors, watches *slots
	// watchSeats is shared by the turns of all watches.
	watchSeats chan struct{}

	// lifetime ends with Close.
	lifetime context.Context
	stop     context.CancelFunc
}

// NewService returns a service over the backend.
func NewService(b Backend, l Limits, m *telemetry.Metrics) *Service {
	s := &Service{
		backend: b,
		metrics: m,
		memory:  l.Memory,
		queries: newSlots(telemetry.Query, l.Queries, "queries"),
		cursors: newSlots(telemetry.Cursor, l.Cursors, "cursors"),
		watches: newSlots(telemetry.Watch, l.Watches, "watches"),

		watchSeats: newSeats(),
	}
	s.lifetime, s.stop = context.WithCancel(context.Background())
	return s
}

// Close ends running reads with an error that says why, and refuses new
// requests. Writes under way may finish. It does not wait.
func (s *Service) Close() { s.stop() }

// OnClose runs f in its own goroutine once the service is closed, unless stop
// was called first.
func (s *Service) OnClose(f func()) (stop func() bool) { return context.AfterFunc(s.lifetime, f) }

// Ready returns nil if the service can answer and take writes, and otherwise why not.
func (s *Service) Ready() error {
	if s.lifetime.Err() != nil {
		return ErrStopping
	}
	return failure(context.Background(), cmp.Or(s.backend.Ready(), s.backend.Full()))
}

// untilClosed derives a context that also ends when the service closes.
func (s *Service) untilClosed(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	stop := s.OnClose(func() { cancel(ErrStopping) })
	return ctx, func() {
		stop()
		cancel(nil)
	}
}

// seqPatience bounds the wait for min_seq, which may name a sequence that
// never comes.
const seqPatience = 30 * time.Second

// snapshot returns the snapshot that the request reads. The caller closes it.
func (s *Service) snapshot(ctx context.Context, r api.Request) (*dynamic.Snapshot, error) {
	if s.lifetime.Err() != nil {
		return nil, ErrStopping
	}
	ctx, release := s.untilClosed(ctx)
	defer release()
	if r.MinSeq > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, seqPatience, seqNotReached(r.MinSeq))
		defer cancel()
	}
	snap, err := s.backend.Snapshot(ctx, r.MinSeq, r.Snapshot)
	return snap, failure(ctx, err)
}
