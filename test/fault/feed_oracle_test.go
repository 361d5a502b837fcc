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

// A windowOracle is a map of tuples that follows the stream of events. The
// contract leaves open at which message a tuple that is due goes, so that
// alone it takes from a replay, which has no snapshots, checkpoints or crashes.
type windowOracle struct {
	t       *testing.T
	given   map[testbed.Tuple]time.Time
	degrees map[string]int

	store  *dynamic.Store
	replay *state.Machine

	deleted, expired, crossings int
}

func newWindowOracle(t *testing.T) *windowOracle {
	store := dynamic.New()
	o := &windowOracle{t: t, given: map[testbed.Tuple]time.Time{}, store: store, replay: state.NewMachine(store, nil, time.Now)}
	t.Cleanup(o.replay.Close)
	return o
}

func (o *windowOracle) apply(msg *jetstream.RawStreamMsg) {
	if msg.Subject == "costar.events.r" {
		for _, e := range decodeLines[api.Event](o.t, msg.Data) {
			tuple := testbed.Tuple{X: e.X, Y: e.Y}
			if _, had := o.given[tuple]; e.Op == api.OpInsert {
				o.given[tuple] = msg.Time
			} else if had {
				delete(o.given, tuple)
				o.deleted++
			}
		}
	}
	kept, degrees := o.replayed(msg), map[string]int{}
	for tuple, at := range o.given {
		if kept[tuple] || !msg.Time.After(at.Add(feedTTL)) {
			degrees[tuple.Y]++
		} else {
			delete(o.given, tuple)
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
	for tuple := range o.given {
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
		if slices.Sort(keys); len(keys) < minShared {
			delete(rows, row)
		}
	}
	return rows
}

// A transcript is all that one reader got of a feed.
type transcript struct {
	name      string
	minShared int
	lines     []api.Change // not yet checked

	rows           map[pair]bool
	steps, repeats int
}

// check applies the steps that end at seq, where the oracle stands.
func (s *transcript) check(o *windowOracle, seq uint64) {
	for {
		end := slices.IndexFunc(s.lines, func(line api.Change) bool { return line.Op == "" })
		if end < 0 || s.lines[end].Seq > seq {
			return
		}
		require.Equal(o.t, seq, s.lines[end].Seq, "%s went back", s.name)
		want, told := o.answer(s.minShared), map[pair]bool{}
		for _, line := range s.lines[:end] {
			row, isInsert := pair{line.X1, line.X2}, line.Op == api.OpInsert
			if isInsert != (want[row] != nil) || isInsert && !slices.Equal(want[row], line.Keys) || !told[row] && isInsert == s.rows[row] {
				o.t.Fatalf("%s at sequence %d: %s %v with %v, but the pair shares %v, and was there before: %t", s.name, seq, line.Op, row, line.Evidence, want[row], s.rows[row])
			}
			if told[row] = true; isInsert {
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
		if s.steps++; len(told) < end {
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
