// Package querytest gives tests a query service over a store in memory, with
// no broker, and a naive oracle for its answers.
package querytest

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/telemetry"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/wire/events"
)

// Patience is how long a test waits for what must happen.
const Patience = 30 * time.Second

// MaxPayload is the backend's largest message.
const MaxPayload = 256 << 10

// T is a test of the testing package or of rapid.
type T interface {
	require.TestingT
	Helper()
	Cleanup(func())
}

// A Backend is a [query.Backend] that applies each write at once.
type Backend struct {
	*Memory
	Store   *dynamic.Store
	Service *query.Service
	metrics *telemetry.Metrics

	mu       sync.Mutex
	fault    error
	pins     map[string]*dynamic.Snapshot
	seen     map[string]uint64
	rejected []api.Rejection
}

// New returns an empty backend with its service. The test fails if it ends
// with a snapshot still open.
func New(t T, limits query.Limits) *Backend {
	b := &Backend{Memory: newMemory(), Store: dynamic.New(), pins: map[string]*dynamic.Snapshot{}, seen: map[string]uint64{}}
	b.metrics = telemetry.New(b.Store, nil)
	b.Service = query.NewService(b, limits, b.metrics)
	t.Cleanup(func() {
		for _, pin := range b.pins {
			pin.Close()
		}
		b.AwaitSnapshots(t, 0)
		b.Service.Close()
		require.Eventually(t, func() bool { return b.Reserved() == 0 }, Patience, time.Millisecond, "memory is still reserved")
	})
	return b
}

// AwaitSnapshots waits until exactly n snapshots are open.
func (b *Backend) AwaitSnapshots(t T, n int) {
	t.Helper()
	require.Eventually(t, func() bool { return b.Store.OpenSnapshots() == n }, Patience, time.Millisecond, "want %d open snapshots", n)
}

// Update applies one message, and returns its sequence.
func (b *Backend) Update(apply func(*dynamic.Tx)) uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	seq := b.Store.Seq() + 1
	b.Store.Update(seq, apply)
	return seq
}

// Insert adds tuples as one message, and returns its sequence.
func (b *Backend) Insert(relation string, tuples ...Pair) uint64 {
	return b.Update(func(tx *dynamic.Tx) {
		for _, tuple := range tuples {
			tx.Insert(relation, tuple[0], tuple[1])
		}
	})
}

// Fail makes the backend unsound.
func (b *Backend) Fail(fault error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.fault = fault
}

// Reject lists an event as skipped, in a message of its own.
func (b *Backend) Reject(cause string) {
	b.Update(func(*dynamic.Tx) {
		b.rejected = append(b.rejected, api.Rejection{Seq: uint64(len(b.rejected) + 1), Cause: cause})
	})
}

// Metrics returns what Prometheus would scrape.
func (b *Backend) Metrics() string {
	scrape := httptest.NewRecorder()
	b.metrics.Handler().ServeHTTP(scrape, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return scrape.Body.String()
}

// Ready implements [query.Backend].
func (b *Backend) Ready() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.fault
}

// Snapshot implements [query.Backend].
func (b *Backend) Snapshot(ctx context.Context, minSeq uint64, pin string) (*dynamic.Snapshot, error) {
	if err := b.Store.Wait(ctx, minSeq); err != nil {
		return nil, err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.fault != nil:
		return nil, b.fault
	case pin == "":
		return b.Store.Snapshot(), nil
	case b.pins[pin] == nil:
		return nil, errNoPin
	}
	return b.pins[pin].Clone(), nil
}

var errNoPin = api.CodeSnapshotExpired.New("no such pin", "pin again")

// Publish implements [query.Backend], for inserts and deletes.
func (b *Backend) Publish(_ context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if seq, ok := b.seen[msgID]; ok && msgID != "" {
		return seq, nil
	}
	good, _ := events.Parse(payload, nil, nil)
	b.seen[msgID] = b.Store.Seq() + 1
	b.Store.Update(b.seen[msgID], func(tx *dynamic.Tx) {
		for _, event := range good {
			if event.Op == api.OpInsert {
				tx.Insert(relation, event.X, event.Y)
			} else {
				tx.Delete(relation, event.X, event.Y)
			}
		}
	})
	return b.seen[msgID], nil
}

// Drop implements [query.Backend].
func (b *Backend) Drop(_ context.Context, relation string) (uint64, error) {
	return b.Update(func(tx *dynamic.Tx) { tx.Drop(relation) }), nil
}

// Set implements [query.Backend]. Nothing expires.
func (b *Backend) Set(_ context.Context, name string, s api.Settings) (uint64, error) {
	w := relation.NewWriter()
	return b.Update(func(tx *dynamic.Tx) { w.Update(tx, func() { w.SetTTL(name, time.Duration(s.TTL), 1) }) }), nil
}

// Pin implements [query.Backend]. The id shows the ttl, and never expires.
func (b *Backend) Pin(_ context.Context, ttl time.Duration) (api.Pin, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	pin := api.Pin{ID: fmt.Sprintf("%v-%d", ttl, len(b.pins)), Seq: b.Store.Seq()}
	b.pins[pin.ID] = b.Store.Snapshot()
	return pin, nil
}

// Pins implements [query.Backend], in no order.
func (b *Backend) Pins() []api.PinnedSnapshot {
	b.mu.Lock()
	defer b.mu.Unlock()
	pins := []api.PinnedSnapshot{}
	for id, snapshot := range b.pins {
		pins = append(pins, api.PinnedSnapshot{ID: id, Seq: snapshot.Seq()})
	}
	return pins
}

// CheckComplete implements [query.Backend].
func (b *Backend) CheckComplete(string, uint64) error { return nil }

// Full implements [query.Backend].
func (b *Backend) Full() error { return nil }

// Unpin implements [query.Backend].
func (b *Backend) Unpin(_ context.Context, id string) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.pins[id] == nil {
		return errNoPin
	}
	b.pins[id].Close()
	delete(b.pins, id)
	return nil
}

// Rejected implements [query.Backend].
func (b *Backend) Rejected() []api.Rejection {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Clone(b.rejected)
}

// MaxPayload implements [query.Backend].
func (b *Backend) MaxPayload() int { return MaxPayload }

// PublishAhead is Publish, since nothing here is ever behind.
func (b *Backend) PublishAhead(ctx context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	return b.Publish(ctx, relation, payload, msgID)
}
