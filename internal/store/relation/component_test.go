package relation

import (
	"bytes"
	"errors"
	"maps"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/codec"
	"github.com/costar-db/costar/internal/wire/events"
)

// insertCounter is a toy component that counts how often each tuple was inserted.
// It shows that a new component needs nothing outside this package.
type insertCounter struct{ counts tupleMap }

func (*insertCounter) tag() string               { return "toy" }
func (*insertCounter) cleared() component        { return new(insertCounter) }
func (c *insertCounter) freeze() component       { return &insertCounter{c.counts.freeze()} }
func (c *insertCounter) encode(w *sectionWriter) { w.tupleMap(&c.counts) }

func (c *insertCounter) renumbered(n numbering) component {
	return &insertCounter{c.counts.renumbered(n)}
}

func (c *insertCounter) apply(changes *changes) {
	for i, touch := range changes.touches {
		if !changes.edits[i].Delete {
			c.counts.increment(touch.Pair)
		} else if touch.Changed {
			c.counts.remove(touch.Pair)
		}
	}
	for _, p := range changes.removed {
		c.counts.remove(p)
	}
}

func (c *insertCounter) check(v *bihash.View, _ *Components) error {
	sum := hashView(v)
	for p := range c.counts.all() {
		sum -= hashPair(p)
	}
	if sum != 0 {
		return errors.New("the counts do not match the tuples")
	}
	return nil
}

func insertCounts(v *bihash.View, all *Components) map[string]uint64 {
	counts := map[string]uint64{}
	for p, n := range find[*insertCounter](all).counts.all() {
		counts[v.Members().Value(p.Member)] = n
	}
	return counts
}

// A testStore has one relation, r, and applies each message in an update of its own.
type testStore struct {
	*dynamic.Store
	t      *testing.T
	writer *Writer
}

func newTestStore(t *testing.T) *testStore { return &testStore{dynamic.New(), t, NewWriter()} }

func (s *testStore) update(write func(*Writer)) {
	s.Update(s.Seq()+1, func(tx *dynamic.Tx) { s.writer.Update(tx, func() { write(s.writer) }) })
}

func (s *testStore) apply(now int64, all ...events.Event) {
	m := Message{Relation: "r", Time: now, Version: events.LatestVersion, Events: all}
	s.update(func(w *Writer) { require.Empty(s.t, w.Apply(&m)) })
}

// expireAll sends ticks until nothing is due at now.
func (s *testStore) expireAll(now int64) {
	for s.writer.IdleUntil() < now {
		s.update(func(w *Writer) { w.Expire(&Message{Time: now, Version: events.LatestVersion, IsTick: true}, now) })
	}
}

// read returns the relation after checking all its invariants.
func (s *testStore) read() *dynamic.Relation {
	snapshot := s.Snapshot()
	defer snapshot.Close()
	r, _ := snapshot.Relation("r")
	require.NoError(s.t, r.Check())
	require.NoError(s.t, Of(r).Check(r.View))
	return r
}

func numberedEvents(op events.Op, from, to int) (all []events.Event) {
	for i := from; i < to; i++ {
		all = append(all, events.Event{Op: op, X: strconv.Itoa(i), Y: strconv.Itoa(i)})
	}
	return all
}

func TestANewComponentFollowsEditsExpiryCompactionAndCheckpoints(t *testing.T) {
	released := maps.Clone(componentKinds)
	t.Cleanup(func() { componentKinds = released })
	componentKinds["toy"] = func(r *sectionReader) component { return &insertCounter{r.tupleMap()} }

	s := newTestStore(t)
	s.update(func(w *Writer) {
		w.SetTTL("r", time.Minute, second)
		ensure[insertCounter](w.writableComponents())
	})
	s.apply(second, numberedEvents(events.Insert, 0, 10_000)...)
	before := s.read()
	s.apply(50*second, numberedEvents(events.Insert, 9_997, 10_001)...)
	s.apply(50*second, numberedEvents(events.Delete, 9_997, 9_998)...)
	s.expireAll(100 * second)

	after := s.read()
	want := map[string]uint64{"9998": 2, "9999": 2, "10000": 1}
	require.Equal(t, 3, after.Members().Bound(), "expiry should have led to a compaction")
	require.Equal(t, want, insertCounts(after.View, Of(after)))
	require.Len(t, insertCounts(before.View, Of(before)), 10_000, "a snapshot must not change")

	var encoded bytes.Buffer
	w := codec.NewWriter(&encoded)
	Of(after).Encode(w, after.View)
	require.NoError(t, w.Finish())
	r := codec.NewReader(&encoded)
	decoded := Decode(r, after.View, nil)
	require.NoError(t, r.Err())
	require.Equal(t, want, insertCounts(after.View, decoded))
}

func TestIdleCompactionKeepsRecordsAndTheirTimes(t *testing.T) {
	const total = 120_000
	puts := func(from, to int, tuples int32) (all []events.Event) {
		for _, tuple := range numberedEvents(events.Give, from, to) {
			all = append(all, events.Event{Op: events.Put, X: tuple.X, Tuples: tuples})
			if tuples > 0 {
				all = append(all, tuple)
			}
		}
		return all
	}
	s := newTestStore(t)
	s.update(func(w *Writer) { w.SetTTL("r", time.Minute, second) })
	s.apply(second, puts(0, total-10, 1)...)
	s.apply(30*second, puts(total-10, total, 1)...)
	s.apply(30*second, puts(0, total/2, 0)...)
	require.Equal(t, total, s.read().Members().Bound())

	s.Tidy(t.Context())
	require.Equal(t, total/2, s.read().Members().Bound())
	require.Equal(t, total/2, Of(s.read()).Stats().Records)

	s.apply(40*second, puts(total-1, total, 0)...)
	s.expireAll(70 * second)
	require.Equal(t, 9, s.read().Len())
	require.True(t, s.read().Contains("119998", "119998"))
}
