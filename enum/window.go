package enum

import (
	"context"
	"math/big"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/enum/internal/window"
)

// A Window holds events, for queries in which a key counts for a pair only if both
// members used it at about the same time. An event is a tuple with a time, and a tuple
// may have any number of them.
//
// A relation stores no times, so a Window builds the relation itself and keeps the times
// beside it. Add all events, call [Window.Build], put the result in a store, and set
// Query.Within in the queries of that relation. After Build, a Window is safe for
// concurrent use.
//
// Only the shared keys of a pair depend on the window. The sizes of members, the degrees
// of keys and the number of keys are those of the whole relation. So Jaccard is
// Shared / (a + b − Shared).
type Window struct {
	width   uint64
	builder bihash.Builder
	times   [][]int64

	// These are set by Build.
	events []window.Batch
	tuples *bihash.View
}

// NoTime is the time of an event whose time is not known. Its tuple is in the relation,
// but the event is close to no other.
const NoTime int64 = window.NoTime

// NewWindow returns an empty window in which two events are close if their times differ
// by at most width, which must not be negative. The caller chooses the unit of time.
func NewWindow(width int64) *Window {
	if width < 0 {
		panic("enum: the width of a window is negative")
	}
	return &Window{width: uint64(width)}
}

// Width returns the maximum difference between the times of two close events.
func (w *Window) Width() int64 { return int64(w.width) }

// Add adds the event in which members[i] used keys[i] at times[i], for each i. Events
// may come in any order. Add copies them, and is fastest with a few thousand events at a
// time.
func (w *Window) Add(members, keys []string, times []int64) {
	w.builder.AddTuples(members, keys)
	w.times = append(w.times, slices.Clone(times[:len(members)]))
}

// Build returns the tuples of all events. It may be called once.
func (w *Window) Build() (*bihash.Hash, error) {
	// The ids and the times are in chunks of different lengths. Start a new batch wherever a
	// chunk of either ends.
	var times []int64
	for members, keys := range w.builder.TupleIDs() {
		for len(members) > 0 {
			if len(times) == 0 {
				times, w.times = w.times[0], w.times[1:]
			}
			n := min(len(members), len(times))
			w.events = append(w.events, window.Batch{Members: members[:n], Keys: keys[:n], Times: times[:n]})
			members, keys, times = members[n:], keys[n:], times[n:]
		}
	}
	hash, err := w.builder.Build()
	if err == nil {
		w.tuples = hash.View()
	}
	return hash, err
}

// index sorts and sweeps the events of an input. The index is incomplete if ctx ends.
func (w *Window) index(ctx context.Context, in *filter.Input) (*window.Index, error) {
	if w.tuples == nil || differ(w.tuples, in.Stored.View) {
		return nil, &ParamError{"within", "the relation is not the one that the window built", "query the result of Window.Build, unchanged"}
	}
	events := w.events
	if in.Flipped {
		events = slices.Clone(events)
		for i, b := range events {
			events[i].Members, events[i].Keys = b.Keys, b.Members
		}
	}
	return window.NewIndex(lane.Quiet(ctx), in, events, w.width), nil
}

// differ reports whether two views have different tuples. It is fast if they share storage.
func differ(a, b *bihash.View) bool {
	for range a.Minus(b) {
		return true
	}
	return a.Len() != b.Len() || a.Members().Bound() != b.Members().Bound() || a.Keys().Bound() != b.Keys().Bound()
}

// checkWindow refuses the queries that a window does not apply to.
func (q Query) checkWindow() *ParamError {
	switch {
	case q.Within == nil:
		return nil
	case q.K != 2 || !q.selfJoin():
		return &ParamError{"within", "applies to the pairs of one relation", "name a single relation, and leave k and shape out"}
	case !q.Combinations:
		return &ParamError{"within", "needs combinations", "add combinations=true, and use best in place of top"}
	case q.Algorithm != AlgorithmAuto && q.Algorithm != AlgorithmScan || q.Delay > 0:
		return &ParamError{"within", "has its own algorithm", "leave algorithm and delay out"}
	}
	return nil
}

// A windowProblem is the pairs of one relation within a window. Only the scan can run it.
type windowProblem struct {
	index *window.Index
	star  *scan.Star
}

func (p windowProblem) strategy(Algorithm) strategy {
	return strategy{
		Candidate: Candidate{
			Algorithm: AlgorithmScan, Preparation: "sort each key's events by time",
			Note: "within leaves no rows that are known without a search",
		},
		start: withoutPreparation(func() lane.Search { return p.star.Scan(scan.Nothing) }),
	}
}

func (p windowProblem) JoinSize() *big.Int { return new(big.Int).SetUint64(p.index.JoinSize()) }

func (p windowProblem) count(l *lane.Lane) {
	bare := *p.star
	bare.Rule = bare.Rule.ForCounting()
	bare.Scan(scan.Nothing)(l)
}
