// Package query answers an [api.Request] from a snapshot, whichever transport
// the request came by.
//
// A [Service] stands between the transports and the daemon's state. It admits
// each read in three stages, and releases what the read holds however it ends:
//
//  1. A slot. Queries, cursors, watches and feed readers each have a limit.
//  2. Memory. The read's working memory is estimated from the statistics of its
//     relations, and reserved from one budget that all reads share.
//  3. A processor. Reads take turns, so that writes and health checks stay fast.
//
// A read that gets no slot or no memory is refused with the status 429. Every
// error that a service returns is an [*api.Error].
//
// [Run], [RunGroups] and each [Question] compute the same answers without a daemon. The command
// line uses them to answer queries on files.
package query

import (
	"cmp"
	"context"
	"runtime"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/server/telemetry"
)

// A Backend holds the relations and takes writes. Those of its errors that are
// meant for users are of type [*api.Error].
type Backend interface {
	Memory
	// Ready returns nil if the state is healthy and has caught up with the stream.
	Ready() error
	// Full returns the reason why no tuple may be added, or nil. Reads go on either way.
	Full() error
	// CheckComplete returns an error if the snapshot at seq lacks tuples of the named
	// relation, or of any if the name is empty, because they were removed early to free memory.
	CheckComplete(relation string, seq uint64) error
	// Snapshot waits until minSeq is applied, and returns the pinned snapshot,
	// or the latest if pin is empty. The caller closes it.
	Snapshot(ctx context.Context, minSeq uint64, pin string) (*dynamic.Snapshot, error)
	// Publish stores one message of valid events and waits until it is
	// applied. A message whose msgID was seen recently is not stored again.
	Publish(ctx context.Context, relation string, payload []byte, msgID string) (seq uint64, err error)
	// PublishAhead is like Publish, but may return while the last few messages are still to be applied.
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
	// MaxPayload returns the size of the largest message, in bytes.
	MaxPayload() int
}

// Limits bound what readers can take from a daemon.
type Limits struct {
	// Queries, Cursors and Watches say how many of each may be open at once.
	// Readers of feeds are counted separately, against the same limit as watches.
	Queries, Cursors, Watches int
	// Memory is the number of bytes that the matrix and path algorithms may prepare for one query.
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
	limits  Limits

	queries, cursors, watches, feedReaders *slots
	budget                                 budget
	scheduler                              *scheduler
	kinds                                  kindCache

	// lifetime ends when the service is closed.
	lifetime context.Context
	stop     context.CancelFunc
}

// NewService returns a service over the backend.
func NewService(b Backend, l Limits, m *telemetry.Metrics) *Service {
	s := &Service{
		backend:     b,
		metrics:     m,
		limits:      l,
		queries:     newSlots(telemetry.Query, l.Queries, "queries", "--max-queries"),
		cursors:     newSlots(telemetry.Cursor, l.Cursors, "cursors", "--max-cursors"),
		watches:     newSlots(telemetry.Watch, l.Watches, "watches", "--max-watches"),
		feedReaders: newSlots(telemetry.Watch, l.Watches, "readers of feeds", "--max-watches"),
		budget:      budget{memory: b},
		scheduler:   newScheduler(runtime.GOMAXPROCS(0)),
	}
	s.lifetime, s.stop = context.WithCancel(context.Background())
	return s
}

// Close ends running reads with [ErrStopping], and refuses new requests. Writes
// that are under way may finish. Close does not wait for either.
func (s *Service) Close() { s.stop() }

// OnClose runs f in its own goroutine once the service is closed, unless stop
// was called first.
func (s *Service) OnClose(f func()) (stop func() bool) { return context.AfterFunc(s.lifetime, f) }

// Ready returns nil if the service can answer reads and take writes, and otherwise the reason.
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

// minSeqTimeout bounds the wait for min_seq, which may name a sequence that never comes.
const minSeqTimeout = 30 * time.Second

// snapshot returns the snapshot that the request reads. The caller closes it.
func (s *Service) snapshot(ctx context.Context, r api.Request) (*dynamic.Snapshot, error) {
	if s.lifetime.Err() != nil {
		return nil, ErrStopping
	}
	ctx, release := s.untilClosed(ctx)
	defer release()
	if r.MinSeq > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, minSeqTimeout, seqNotReached(r.MinSeq))
		defer cancel()
	}
	snap, err := s.backend.Snapshot(ctx, r.MinSeq, r.Snapshot)
	if err == nil {
		snap, err = s.ifComplete(snap, r)
	}
	return snap, failure(ctx, err)
}

// ifComplete returns snap if it has all tuples of the request's relations. Otherwise it closes snap
// and returns an error.
func (s *Service) ifComplete(snap *dynamic.Snapshot, r api.Request) (*dynamic.Snapshot, error) {
	for _, input := range r.Relations {
		if err := s.backend.CheckComplete(input.Name, snap.Seq()); err != nil {
			snap.Close()
			return nil, err
		}
	}
	return snap, nil
}
