package fault

import (
	"bytes"
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

const (
	feedTTL       = time.Second
	feedMaxDegree = 8
)

// A windowOracle is a naive model of a relation with a ttl. costar does not promise at
// which message an overdue tuple expires. The oracle takes only that decision from a
// plain replay of the stream, which involves no checkpoints or crashes.
type windowOracle struct {
	t          *testing.T
	insertedAt map[testbed.Tuple]time.Time
	degrees    map[string]int

	store  *dynamic.Store
	replay *state.Machine

	deleted, expired, crossings int
}

func newWindowOracle(t *testing.T) *windowOracle {
	store := dynamic.New()
	o := &windowOracle{t: t, insertedAt: map[testbed.Tuple]time.Time{}, store: store, replay: state.NewMachine(store, nil, time.Now)}
	t.Cleanup(o.replay.Close)
	return o
}

func (o *windowOracle) apply(msg *jetstream.RawStreamMsg) {
	if msg.Subject == "costar.events.r" {
		for _, e := range decodeLines[api.Event](o.t, msg.Data) {
			tuple := testbed.Tuple{X: e.X, Y: e.Y}
			if _, had := o.insertedAt[tuple]; e.Op == api.OpInsert {
				o.insertedAt[tuple] = msg.Time
			} else if had {
				delete(o.insertedAt, tuple)
				o.deleted++
			}
		}
	}
	kept, degrees := o.replayed(msg), map[string]int{}
	for tuple, at := range o.insertedAt {
		if kept[tuple] || !msg.Time.After(at.Add(feedTTL)) {
			degrees[tuple.Y]++
		} else {
			delete(o.insertedAt, tuple)
			o.expired++
		}
	}
	for key, degree := range degrees {
		if degree > feedMaxDegree != (o.degrees[key] > feedMaxDegree) {
			o.crossings++
		}
	}
	o.degrees = degrees
}

func (o *windowOracle) replayed(msg *jetstream.RawStreamMsg) map[testbed.Tuple]bool {
	var batch state.Batch
	decoder := state.NewDecoder("costar")
	_ = decoder.Decode(&batch, stream.Delivery{Seq: msg.Sequence, Time: msg.Time.UnixNano()}, msg.Subject, msg.Data) // Only an unknown version fails.
	o.replay.Apply(&batch)
	snapshot := o.store.Snapshot()
	defer snapshot.Close()
	return testbed.Contents(snapshot)["r"]
}

type pair struct{ x1, x2 string }

// answer returns the pairs that share enough keys, with those keys in order.
func (o *windowOracle) answer(minShared int) map[pair][]string {
	members, rows := map[string][]string{}, map[pair][]string{}
	for tuple := range o.insertedAt {
		if o.degrees[tuple.Y] <= feedMaxDegree {
			members[tuple.Y] = append(members[tuple.Y], tuple.X)
		}
	}
	for key, all := range members {
		for _, a := range all {
			for _, b := range all {
				if a < b {
					rows[pair{a, b}] = append(rows[pair{a, b}], key)
				}
			}
		}
	}
	for row, keys := range rows {
		slices.Sort(keys)
		if len(keys) < minShared {
			delete(rows, row)
		}
	}
	return rows
}

// A transcript is everything that one reader received from a feed.
type transcript struct {
	name      string
	minShared int
	lines     []api.Change // not yet checked

	rows           map[pair]bool
	steps, repeats int
}

// check applies the steps that end at seq, which the oracle has just reached, and compares the rows.
func (s *transcript) check(o *windowOracle, seq uint64) {
	for {
		end := slices.IndexFunc(s.lines, func(line api.Change) bool { return line.Op == "" })
		if end < 0 || s.lines[end].Seq > seq {
			return
		}
		require.Equal(o.t, seq, s.lines[end].Seq, "%s went back", s.name)
		want, mentioned := o.answer(s.minShared), map[pair]bool{}
		for _, line := range s.lines[:end] {
			row, isInsert := pair{line.X1, line.X2}, line.Op == api.OpInsert
			if isInsert != (want[row] != nil) || isInsert && !slices.Equal(want[row], line.Keys) || !mentioned[row] && isInsert == s.rows[row] {
				o.t.Fatalf("%s at sequence %d: %s %v with %v, but the pair shares %v, and was there before: %t", s.name, seq, line.Op, row, line.Evidence, want[row], s.rows[row])
			}
			mentioned[row] = true
			if isInsert {
				s.rows[row] = true
			} else {
				delete(s.rows, row)
			}
		}
		for row := range want {
			if !s.rows[row] {
				o.t.Fatalf("%s at sequence %d lacks %v", s.name, seq, row)
			}
		}
		require.Equal(o.t, len(want), len(s.rows), "rows of %s at sequence %d", s.name, seq)
		s.steps++
		if len(mentioned) < end {
			s.repeats++
		}
		s.lines = s.lines[end+1:]
	}
}

func decodeLines[T api.Event | api.Change](t *testing.T, data []byte) (all []T) {
	for line := range bytes.Lines(data) {
		var value T
		require.NoError(t, json.Unmarshal(line, &value))
		all = append(all, value)
	}
	return all
}
