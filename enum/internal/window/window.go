// Package window finds the members that used a key at about the same time.
//
// An event is one use of a key by a member, at some time. Two events are close if they
// have the same key and their times differ by at most the window's width. A key counts
// for a pair of members only if they have close events.
//
// [NewIndex] sorts the events of each key by time and sweeps over them. It drops every
// event that is close to no other, so all later work is in proportion to the events that
// are close in time, however many a key has. For each event that is left it records
// the range of the events that are close to it:
//
//	key k, width 60    time     0    30   60   150  400  420
//	                   member   a    b    c    d    a    d
//	                   range    [0,3) for the first three, d at 150 dropped, then [3,5)
//
// A visit is all the remaining events of one member and one key. The partners of a visit
// are the members in the ranges of its events. The scan reads visits as if they were
// keys whose members are those partners, so it counts shared keys and computes scores in
// the same way as for any other query. Pairs are never stored: memory is linear.
package window

import (
	"cmp"
	"math"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

type id = bihash.ID

// NoTime is the time of an event that is close to no other.
const NoTime = math.MinInt64

// A Batch holds events as three parallel slices of the same length.
type Batch struct {
	Members, Keys []id
	Times         []int64
}

// An event is one use of a key by a member. The key is not stored, because events are
// grouped by key.
type event struct {
	time   int64
	member id
}

// NewIndex sorts and sweeps the events of the non-ignored keys. The ids are those of the
// input. If the lane stops, the index is incomplete.
func NewIndex(l *lane.Lane, in *filter.Input, batches []Batch, width uint64) *Index {
	events, ends := groupByKey(batches, in.Keys.Bound())
	x := &Index{in: in}
	s := sweeper{index: x, width: width, latest: make([]latestEvents, in.Members.Bound())}
	start := uint32(0)
	for key, end := range ends {
		ofKey := events[start:end]
		start = end
		l.Spend(1 + len(ofKey))
		if l.Stopped {
			break
		}
		if len(ofKey) > 1 && in.Keys.IsShared(id(key)) && !in.Ignores(id(key)) {
			s.sweep(id(key), ofKey)
		}
	}
	x.findVisits()
	return x
}

// groupByKey is a counting sort of the events that have a time. It returns them, and the
// position at which those of each key end.
func groupByKey(batches []Batch, keyBound int) (events []event, ends []uint32) {
	next := make([]uint32, keyBound)
	for _, b := range batches {
		for i, key := range b.Keys {
			if b.Times[i] != NoTime {
				next[key]++
			}
		}
	}
	total := uint32(0)
	for key, count := range next {
		next[key] = total
		total += count
	}
	events = make([]event, total)
	for _, b := range batches {
		for i, key := range b.Keys {
			if b.Times[i] != NoTime {
				events[next[key]] = event{b.Times[i], b.Members[i]}
				next[key]++
			}
		}
	}
	return events, next
}

// A sweeper adds the events of one key after another to an index.
type sweeper struct {
	index *Index
	width uint64
	// latest has an entry for each member, which dropRedundant uses and then clears.
	latest []latestEvents
}

// latestEvents has the positions, plus 1, of a member's last two events that were kept.
type latestEvents struct{ last, beforeLast uint32 }

// gap returns the time between two events. It cannot overflow.
func gap(earlier, later event) uint64 { return uint64(later.time) - uint64(earlier.time) }

// sweep adds the events of a key to the index. It overwrites them.
func (s *sweeper) sweep(key id, events []event) {
	slices.SortFunc(events, func(a, b event) int { return cmp.Compare(a.time, b.time) })
	events = s.dropRedundant(s.dropIsolated(events))
	x := s.index
	base, from, to := uint32(len(x.members)), 0, 0
	for i, e := range events {
		for gap(events[from], e) > s.width {
			from++
		}
		to = max(to, i+1)
		for to < len(events) && gap(e, events[to]) <= s.width {
			to++
		}
		x.members = append(x.members, e.member)
		x.keys = append(x.keys, key)
		x.ranges = append(x.ranges, span{base + uint32(from), base + uint32(to)})
	}
}

// dropIsolated drops the sorted events that are close to no other, in place.
func (s *sweeper) dropIsolated(events []event) []event {
	kept, closeToPrevious := 0, false
	for i, e := range events {
		closeToNext := i+1 < len(events) && gap(e, events[i+1]) <= s.width
		if closeToPrevious || closeToNext {
			events[kept] = e
			kept++
		}
		closeToPrevious = closeToNext
	}
	return events[:kept]
}

// dropRedundant drops, in place, each event that lies between two other events of the
// same member, if those two are at most twice the width apart. Any event that is close to
// the dropped one is also close to one of those two. So a member has at most a few events
// in any range, however often it uses the key.
func (s *sweeper) dropRedundant(events []event) []event {
	if len(events) < 3 {
		return events
	}
	for i, e := range events {
		latest := &s.latest[e.member]
		if latest.beforeLast > 0 && gap(events[latest.beforeLast-1], e) <= 2*s.width {
			events[latest.last-1].member = sets.None
		} else {
			latest.beforeLast = latest.last
		}
		latest.last = uint32(i + 1)
	}
	events = slices.DeleteFunc(events, func(e event) bool { return e.member == sets.None })
	for _, e := range events {
		s.latest[e.member] = latestEvents{}
	}
	return events
}
