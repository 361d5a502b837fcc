package state_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/tuning"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

const second, origin = int64(time.Second), 1_800_000_000 * int64(time.Second)

// A replica is a machine that is fed from a simulated stream. The tests use one relation, r.
type replica struct {
	*state.Machine
	store    *dynamic.Store
	decoder  state.Decoder
	batch    state.Batch
	seq      uint64
	now      int64
	atomic   bool  // whether messages are sent as atomic
	err      error // the error from decoding the last message
	rejected map[string]int
}

func newReplica() *replica {
	r := &replica{store: dynamic.New(), decoder: state.NewDecoder("costar"), now: origin, rejected: map[string]int{}}
	r.Machine = state.NewMachine(r.store, r, time.Now)
	return r
}

func (r *replica) EventsApplied(int, int)            {}
func (r *replica) EventRejected(cause string, n int) { r.rejected[cause] += n }

func (r *replica) add(subject, payload string) {
	r.seq++
	r.err = r.decoder.Decode(&r.batch, stream.Delivery{Seq: r.seq, Time: r.now, Atomic: r.atomic}, "costar."+subject, []byte(payload))
}

func (r *replica) apply() {
	r.Apply(&r.batch)
	r.batch = *r.batch.Reset()
}

func (r *replica) setTTL(ttl time.Duration) {
	r.add("control.set", fmt.Sprintf(`{"relation":"r","ttl_ns":%d}`, ttl))
}

func (r *replica) tick() {
	r.add("control.tick", "{}")
	r.apply()
}

type tuple [2]string

// read audits the relation in a snapshot, and returns its tuples and its statistics.
func read(t require.TestingT, snapshot *dynamic.Snapshot) (map[tuple]bool, relation.Stats) {
	tuples := map[tuple]bool{}
	r, ok := snapshot.Relation("r")
	if !ok {
		return tuples, relation.Stats{}
	}
	require.NoError(t, r.Check())
	require.NoError(t, relation.Of(r).Check(r.View))
	for x, y := range r.All() {
		tuples[tuple{x, y}] = true
	}
	return tuples, relation.Of(r).Stats()
}

func (r *replica) read(t require.TestingT) (map[tuple]bool, relation.Stats) {
	snapshot := r.store.Snapshot()
	defer snapshot.Close()
	return read(t, snapshot)
}

type event struct {
	Op     string  `json:"op"`
	X      string  `json:"x,omitempty"`
	Y      string  `json:"y,omitempty"`
	ID     string  `json:"id,omitempty"`
	Tuples []tuple `json:"tuples"`
	At     int64   `json:"at,omitempty"` // in seconds
}

// model is a naive implementation of what the manual says about records and ttls.
type model struct {
	ttl     int64
	plain   map[tuple]int64
	records map[string]event // with At in nanoseconds
	wrongOp int
}

func (m *model) apply(e event, now int64) {
	e.At *= second
	if e.At == 0 || e.At > now {
		e.At = now
	}
	isDue := m.ttl > 0 && e.At+m.ttl < now
	switch {
	case e.Op == "clear":
		clear(m.plain)
		clear(m.records)
	case e.Op == "put" && len(m.plain) > 0, e.Op != "put" && len(m.records) > 0:
		m.wrongOp++
	case e.Op == "put" && (isDue || len(e.Tuples) == 0):
		delete(m.records, e.ID)
	case e.Op == "put":
		m.records[e.ID] = e
	case e.Op == "insert" && !isDue:
		m.plain[tuple{e.X, e.Y}] = max(m.plain[tuple{e.X, e.Y}], e.At)
	case e.Op == "delete":
		delete(m.plain, tuple{e.X, e.Y})
	case e.Op != "insert":
		maps.DeleteFunc(m.plain, func(t tuple, _ int64) bool {
			return e.Op == "delete_member" && t[0] == e.X || e.Op == "delete_key" && t[1] == e.Y
		})
	}
}

func (m *model) setTTL(ttl, now int64) {
	if m.ttl == 0 {
		for t := range m.plain {
			m.plain[t] = now
		}
		for id, e := range m.records {
			e.At = now
			m.records[id] = e
		}
	}
	m.ttl = ttl
}

// expire removes what is due. Like the daemon, it rounds times up to whole seconds.
func (m *model) expire(now int64) {
	isDue := func(at int64) bool { return m.ttl > 0 && (at+second-1)/second*second+m.ttl < now }
	maps.DeleteFunc(m.plain, func(_ tuple, at int64) bool { return isDue(at) })
	maps.DeleteFunc(m.records, func(_ string, e event) bool { return isDue(e.At) })
}

func (m *model) tuples() map[tuple]bool {
	all := map[tuple]bool{}
	for t := range m.plain {
		all[t] = true
	}
	for _, e := range m.records {
		for _, t := range e.Tuples {
			all[t] = true
		}
	}
	return all
}

func TestRecordsAndWindowsAgreeWithAModel(t *testing.T) {
	// Few members with many keys make deep trees; many values make the relation renumber.
	shapes := []struct{ members, keys, perMessage, messages int }{
		{3, 4, 4, 400}, {20, 30, 40, 150}, {2, 1 << 20, 3000, 30}, {1 << 20, 1 << 20, 2500, 30}, {2000, 5, 1500, 30},
	}
	rounds := 4
	if testing.Short() {
		rounds = 2
	}
	for seed := range rounds * len(shapes) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			defer tuning.Randomize(uint64(seed))()
			shape, random := shapes[seed%len(shapes)], rand.New(rand.NewPCG(uint64(seed), 16))
			r, m := newReplica(), &model{plain: map[tuple]int64{}, records: map[string]event{}}
			wantsRecords := seed/len(shapes)%2 == 1
			draw := func() tuple {
				return tuple{"m" + strconv.Itoa(random.IntN(shape.members)), "k" + strconv.Itoa(random.IntN(shape.keys))}
			}
			next := func() (e event) {
				t, n := draw(), random.IntN(100)
				if random.IntN(2) == 0 {
					e.At = r.now/second + 2 - random.Int64N(12)
				}
				e.X, e.Y = t[0], t[1]
				switch {
				case random.IntN(20*shape.perMessage) == 0:
					e.Op, wantsRecords = "clear", wantsRecords != (shape.messages > 100)
				case wantsRecords != (random.IntN(5*shape.perMessage) == 0):
					e.Op, e.ID, e.Tuples = "put", strconv.Itoa(random.IntN(3*shape.perMessage)), []tuple{}
					if n%7 == 0 {
						e.ID = "00000000-0000-4000-8000-" + fmt.Sprintf("%012s", e.ID)
					}
					for range random.IntN(4) + n/99*40 {
						e.Tuples = append(e.Tuples, tuple{e.X, draw()[1]}, draw())[:len(e.Tuples)+1+n%2]
					}
				case random.IntN(8*shape.perMessage) == 0:
					e.Op = []string{"delete_member", "delete_key"}[n%2]
				case n < 20 && r.seq%2 == 0:
					e.Op = "delete"
				default:
					e.Op = "insert"
				}
				return e
			}
			held := map[*dynamic.Snapshot]map[tuple]bool{}
			for i := range shape.messages {
				r.now += random.Int64N(second) + int64(random.IntN(15)/14)*8*second
				if i == 2 || random.IntN(20) == 0 {
					ttl := []time.Duration{0, 3 * time.Second, 5500 * time.Millisecond, 9 * time.Second}[max(random.IntN(4), 3-i)]
					r.setTTL(ttl)
					m.setTTL(int64(ttl), r.now)
				} else {
					events := make([]event, 1+random.IntN(shape.perMessage))
					for j := range events {
						events[j] = next()
						m.apply(events[j], r.now)
					}
					payload, err := json.Marshal(events)
					require.NoError(t, err)
					r.add("events.r", string(payload))
				}
				for r.apply(); r.Due() < r.now; {
					r.tick()
				}
				m.expire(r.now)
				if random.IntN(3) > 0 && i < shape.messages-1 {
					continue // Writes must also be right when no snapshot has forced a copy.
				}
				tuples, stats := r.read(t)
				require.True(t, maps.Equal(m.tuples(), tuples), "message %d: %d tuples, want %d", i, len(tuples), len(m.tuples()))
				require.Len(t, m.records, stats.Records)
				if len(held) < 3 {
					held[r.store.Snapshot()] = tuples
				}
			}
			require.Equal(t, m.wrongOp, r.rejected["wrong_op"])
			require.Subset(t, []string{"wrong_op"}, slices.Collect(maps.Keys(r.rejected)))
			for snapshot, want := range held {
				tuples, _ := read(t, snapshot)
				require.True(t, maps.Equal(want, tuples), "a snapshot keeps what it saw")
			}
		})
	}
}
