package window

import (
	"iter"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/scan"
	"github.com/costar-db/costar/enum/internal/sets"
)

// An Index holds each event that is close to at least one other event. It is immutable,
// and safe for concurrent use.
type Index struct {
	in *filter.Input

	// These have an entry for each event, in order of key and then of time. An event's
	// range has the positions of the events that are close to it, including itself.
	members, keys []id
	ranges        []span

	// Visits are numbered in order of member. The events of visit v are at the positions
	// eventsByVisit[visitStarts[v]:visitStarts[v+1]], and its key is visitKeys[v].
	eventsByVisit, visitStarts []uint32
	visitKeys                  []id
	// visits lists the visits of each member.
	visits *sets.Index
}

// A span is the half-open range of positions [from, to).
type span struct{ from, to uint32 }

// findVisits groups the events by member and key.
func (x *Index) findVisits() {
	// This lists the positions of each member's events in ascending order, and so by key.
	byMember := sets.NewIndexOfSingles(x.members)
	var visitors []id
	x.eventsByVisit = make([]uint32, 0, len(x.members))
	for member := range byMember.Members {
		key := sets.None
		for _, position := range byMember.Of(member) {
			if x.keys[position] != key {
				key = x.keys[position]
				x.visitStarts = append(x.visitStarts, uint32(len(x.eventsByVisit)))
				x.visitKeys = append(x.visitKeys, key)
				visitors = append(visitors, member)
			}
			x.eventsByVisit = append(x.eventsByVisit, position)
		}
	}
	x.visitStarts = append(x.visitStarts, uint32(len(x.eventsByVisit)))
	x.visits = sets.NewIndexOfSingles(visitors)
}

// partnersOfVisit returns the members that have an event close to one of a visit's, in
// ascending order. The visit's own member is among them. It reads no event twice.
func (x *Index) partnersOfVisit(visit id) (partners []id) {
	read := uint32(0)
	for _, position := range x.eventsByVisit[x.visitStarts[visit]:x.visitStarts[visit+1]] {
		r := x.ranges[position]
		partners = append(partners, x.members[max(r.from, read):r.to]...)
		read = r.to
	}
	slices.Sort(partners)
	return slices.Compact(partners)
}

// partnerLists is a [sets.Adjacency] from visits to their partners, which it computes on
// each call.
type partnerLists struct{ *Index }

func (p partnerLists) Head(visit id) ([]id, int) {
	partners := p.partnersOfVisit(visit)
	return partners, len(partners)
}

func (p partnerLists) From(visit, low id) []id { return sets.AtLeast(p.partnersOfVisit(visit), low) }
func (partnerLists) Prefetch([]id)             {}

// Star returns the join of the pairs within the window, as the scan reads it.
func (x *Index) Star(rule filter.Rows) *scan.Star {
	members := x.in.Members
	s := &scan.Star{
		Rule: rule, Values: []*bihash.Side{members, members}, Order: []int{0, 1},
		Roots: x.visits, RootKeys: x.visits,
		// Tuples is left at zero, so that the scan neither prefetches nor caches the lists.
		Hops: []*scan.Hop{{Members: partnerLists{x}, Size: members.Len(), Bound: members.Bound()}},
		KeyFacts: scan.KeyFacts{
			KeyTexts: x.in.Keys, KeyIDs: x.visitKeys, MemberKeys: []sets.Adjacency{members, members},
			KeyDegree: func(visit id) int { return x.in.Degree(x.visitKeys[visit]) },
		},
	}
	if rule.Member != "" {
		s.Roots = sets.NewIndexOfSingles(rule.Firsts(members))
	}
	if x.in.IgnoresAny() {
		s.SizeFilter = x.in
	}
	if rule.NeedsKeyCount() {
		s.KeyCount = x.in.CountKeys()
	}
	return s
}

// JoinSize returns the number of ordered pairs of close events.
func (x *Index) JoinSize() (pairs uint64) {
	for _, r := range x.ranges {
		pairs += uint64(r.to - r.from)
	}
	return pairs
}

// Bursts yields the members of each burst, which is a maximal sequence of events in which
// every event is close to the next. A chain of pairs connects all members of a burst, and
// every pair lies within some burst.
func (x *Index) Bursts() iter.Seq[[]uint32] {
	return func(yield func([]id) bool) {
		start := 0
		for i, r := range x.ranges {
			if end := i + 1; int(r.to) == end {
				if !yield(x.members[start:end]) {
					return
				}
				start = end
			}
		}
	}
}

// Members yields the members that have an event that is close to another.
func (x *Index) Members(yield func(member uint32) bool) {
	for member := range x.visits.Members {
		if !yield(member) {
			return
		}
	}
}

// PartnerFinder returns a function that lists the members that make a pair with a
// member under the rule's thresholds. Its result is valid until its next call.
func (x *Index) PartnerFinder(l *lane.Lane, rule filter.Rows) func(member uint32) []uint32 {
	thresholds := filter.Rows{MinShared: rule.MinShared, MinJaccard: rule.MinJaccard}
	return x.Star(thresholds).PartnerFinder(l)
}

// SharedKeys returns the keys that two members used within the window of each other.
func (x *Index) SharedKeys(l *lane.Lane, a, b uint32) (keys []uint32) {
	for _, visit := range x.visits.Of(a) {
		partners := x.partnersOfVisit(visit)
		l.Spend(len(partners))
		if _, found := slices.BinarySearch(partners, b); found {
			keys = append(keys, x.visitKeys[visit])
		}
	}
	return keys
}
