// Package querytest provides tests with a query service that needs no broker, and with a naive
// oracle for its answers.
//
// A [Backend] runs the daemon's real decoder and state machine. Only the stream is
// replaced, by a [Stream] in memory, so every write is applied before it returns.
package querytest

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"net/http"
	"net/http/httptest"
	"sync"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/telemetry"
	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

// Timeout is how long a test waits for something that must happen.
const Timeout = 30 * time.Second

// MaxPayload is the largest message that a backend's service accepts.
const MaxPayload = 256 << 10

// T is a test of the testing package or of rapid.
type T interface {
	require.TestingT
	Helper()
	Cleanup(func())
}

// A Backend is one replica. It implements [query.Backend] and [state.FeedLedger].
type Backend struct {
	*Memory
	Store   *dynamic.Store
	Service *query.Service

	t       T
	stream  *Stream
	machine *state.Machine
	decoder state.Decoder
	batch   *state.Batch
	metrics *telemetry.Metrics

	mu    sync.Mutex
	fault error
}

// New returns an empty backend that has a stream to itself. The test fails if it
// ends with a snapshot still open, or with memory still reserved.
func New(t T, limits query.Limits) *Backend { return NewReplica(t, new(Stream), limits, nil) }

// NewReplica returns a backend that restores a [Backend.Checkpoint], unless that
// is nil, and then replays the rest of the stream.
func NewReplica(t T, stream *Stream, limits query.Limits, saved []byte) *Backend {
	b := &Backend{Memory: newMemory(), Store: dynamic.New(), t: t, stream: stream}
	b.metrics = telemetry.New(b.Store, nil)
	b.machine = state.NewMachine(b.Store, b.metrics, time.Now)
	if saved != nil {
		restored, err := checkpoint.Read(bytes.NewReader(saved))
		require.NoError(t, err)
		b.machine.Install(restored)
	}
	b.decoder = b.machine.Decoder(prefix)
	b.Service = query.NewService(b, limits, b.metrics)
	stream.attach(b)
	t.Cleanup(func() {
		b.machine.Close()
		b.AwaitSnapshots(t, 0)
		b.Service.Close()
		require.Eventually(t, func() bool { return b.Reserved() == 0 }, Timeout, time.Millisecond, "memory is still reserved")
	})
	return b
}

func (b *Backend) apply(m message) {
	b.batch = b.batch.Reset()
	require.NoError(b.t, b.decoder.Decode(b.batch, m.Delivery, m.subject, m.payload))
	b.machine.Apply(b.batch)
}

// Checkpoint encodes the latest state, without regard for what pins and feeds still need.
func (b *Backend) Checkpoint() []byte {
	ledger, snapshot := b.machine.Capture(math.MaxUint64)
	defer snapshot.Close()
	var saved bytes.Buffer
	require.NoError(b.t, checkpoint.Write(&saved, ledger, snapshot))
	return saved.Bytes()
}

// GoBack replaces the state by an empty one at sequence 0, as recovery from a loss may.
func (b *Backend) GoBack() { b.machine.Install(new(state.State)) }

// AwaitSnapshots waits until exactly n snapshots are open.
func (b *Backend) AwaitSnapshots(t T, n int) {
	t.Helper()
	require.Eventually(t, func() bool { return b.Store.OpenSnapshots() == n }, Timeout, time.Millisecond, "want %d open snapshots", n)
}

// Insert adds tuples in one message, and returns its sequence.
func (b *Backend) Insert(relation string, tuples ...Pair) uint64 {
	return b.edit(relation, api.OpInsert, tuples)
}

// Delete removes tuples in one message, and returns its sequence.
func (b *Backend) Delete(relation string, tuples ...Pair) uint64 {
	return b.edit(relation, api.OpDelete, tuples)
}

func (b *Backend) edit(relation string, op api.Op, tuples []Pair) uint64 {
	var lines []byte
	for _, tuple := range tuples {
		lines = append(api.Event{Op: op, X: tuple[0], Y: tuple[1]}.AppendJSON(lines), '\n')
	}
	return b.Produce(relation, string(lines))
}

// Produce stores any payload, as a producer that writes straight to NATS can, and returns its sequence.
func (b *Backend) Produce(relation, payload string) uint64 {
	seq, _ := b.stream.append(prefix.Events(relation), []byte(payload), "")
	return seq
}

// Fail makes the backend report fault as the reason why it is not ready. A nil fault makes it ready again.
func (b *Backend) Fail(fault error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.fault = fault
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

// Full implements [query.Backend].
func (b *Backend) Full() error { return nil }

// CheckComplete implements [query.Backend]. A backend never removes data ahead of its stream.
func (b *Backend) CheckComplete(string, uint64) error { return nil }

// MaxPayload implements [query.Backend].
func (b *Backend) MaxPayload() int { return MaxPayload }

// Rejected implements [query.Backend].
func (b *Backend) Rejected() []api.Rejection { return b.machine.Rejected() }

// Snapshot implements [query.Backend].
func (b *Backend) Snapshot(ctx context.Context, minSeq uint64, id string) (*dynamic.Snapshot, error) {
	if err := b.Await(ctx, minSeq); err != nil {
		return nil, err
	}
	if id == "" {
		return b.Store.Snapshot(), nil
	}
	pin, ok := b.machine.Pinned(id)
	if !ok {
		return nil, errNoPin
	}
	return b.machine.Held(pin), nil
}

var errNoPin = api.CodeSnapshotExpired.New("no such pin", "pin again")

// publish stores a message, and returns the state machine's refusal if there is one.
func (b *Backend) publish(relation, subject string, payload []byte, id string) (uint64, error) {
	if err := b.Ready(); err != nil {
		return 0, err
	}
	waiter := b.machine.Expect(relation)
	defer waiter.Close()
	seq, isDuplicate := b.stream.append(subject, payload, id)
	if refusal := waiter.Refusal(seq, isDuplicate); refusal != nil {
		return seq, api.Code(refusal.Cause).New(refusal.Detail, "the state machine refused the message")
	}
	return seq, nil
}

func (b *Backend) publishControl(c *events.Control) (uint64, error) {
	payload, err := json.Marshal(c)
	if err != nil {
		return 0, err
	}
	return b.publish(c.Configures(), prefix.Control(c.Kind), payload, "")
}

// Publish implements [query.Backend].
func (b *Backend) Publish(_ context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	return b.publish(relation, prefix.Events(relation), payload, msgID)
}

// PublishAhead is the same as Publish, since a backend is never behind its stream.
func (b *Backend) PublishAhead(ctx context.Context, relation string, payload []byte, msgID string) (uint64, error) {
	return b.Publish(ctx, relation, payload, msgID)
}

// Drop implements [query.Backend].
func (b *Backend) Drop(_ context.Context, relation string) (uint64, error) {
	return b.publishControl(&events.Control{Kind: events.Drop, Relation: relation})
}

// Set implements [query.Backend].
func (b *Backend) Set(_ context.Context, relation string, s api.Settings) (uint64, error) {
	return b.publishControl(&events.Control{Kind: events.Set, Relation: relation, TTL: time.Duration(s.TTL)})
}

// Pin implements [query.Backend].
func (b *Backend) Pin(_ context.Context, ttl time.Duration) (api.Pin, error) {
	c := events.NewPin(ttl)
	seq, err := b.publishControl(c)
	return api.Pin{ID: events.PinID(seq, c.Nonce), Seq: seq}, err
}

// Pins implements [query.Backend].
func (b *Backend) Pins() []api.PinnedSnapshot {
	pins := []api.PinnedSnapshot{}
	for _, pin := range b.machine.Pins() {
		pins = append(pins, api.PinnedSnapshot{ID: pin.ID, Seq: pin.Seq, Expires: time.Unix(0, pin.Expires).UTC()})
	}
	return pins
}

// Unpin implements [query.Backend].
func (b *Backend) Unpin(ctx context.Context, id string) error {
	if _, ok := b.machine.Pinned(id); !ok {
		return errNoPin
	}
	return b.Send(ctx, &events.Control{Kind: events.Unpin, ID: id})
}

// Feeds implements [state.FeedLedger].
func (b *Backend) Feeds() state.FeedView { return b.machine.Feeds() }

// StepEnd implements [state.FeedLedger].
func (b *Backend) StepEnd(seq uint64, relations []string) *dynamic.Snapshot {
	return b.machine.StepEnd(seq, relations)
}

// OldestStep implements [state.FeedLedger].
func (b *Backend) OldestStep() uint64 { return b.machine.OldestStep() }

// Applying implements [state.FeedLedger]. It reports no load.
func (b *Backend) Applying() time.Duration { return 0 }

// Send implements [state.FeedLedger].
func (b *Backend) Send(_ context.Context, c *events.Control) error {
	_, err := b.publishControl(c)
	return err
}

// Await implements [state.FeedLedger].
func (b *Backend) Await(ctx context.Context, seq uint64) error {
	if err := b.Store.Wait(ctx, seq); err != nil {
		return err
	}
	return b.Ready()
}

// CatchUp implements [state.FeedLedger].
func (b *Backend) CatchUp(context.Context) error {
	b.stream.mu.Lock() // This waits for a message that is being handed to the backends.
	defer b.stream.mu.Unlock()
	return b.Ready()
}
