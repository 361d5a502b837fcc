package scan

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A workspace is the state that all parts of one lane's scan share: the query, the
// current root, and the member lists of the current prefix.
type workspace struct {
	*Star
	lane     *lane.Lane
	excluded Exclusion
	// readers has the reader of each hop. Hops that are the same share one.
	readers []*reader

	// rootFirst is set if the root stays in the first column of a combination, and
	// rootIsLeast if it must then also be the row's smallest member in byte order.
	rootFirst, rootIsLeast bool
	// onlyShared is set if no row can come from a key with one member, and it pays to
	// skip such keys.
	onlyShared bool
	// oneRoot is set if the query has a single root. Then nothing is allocated in
	// proportion to the relation.
	oneRoot bool

	root id
	// run is the next run to emit. Its Fixed holds the members of the prefix.
	run lane.Run
	// minShared is the fewest keys that a row of the current root can share.
	minShared int
	// lists has the member lists of the prefix's keys, after gather.
	lists [][]id
	// found is a scratch buffer for members.
	found []id
	// texts orders the members of the last column.
	texts sets.TextOrder
}

// A prefix is the columns of a row that have been fixed so far.
type prefix struct {
	// depth is the number of fixed columns after the root.
	depth int
	// keys are the keys that all its members share, without the excluded hub.
	keys  []id
	inHub bool // all its members have the excluded hub
	low   id   // the smallest id that may come next
	skip  id   // an id that may not come last, or None
}

func newWorkspace(s *Star, excluded Exclusion, l *lane.Lane) *workspace {
	rule := &s.Rule
	w := &workspace{
		Star: s, lane: l, excluded: excluded,
		rootFirst:   rule.RootFirst(),
		rootIsLeast: rule.RootFirst() && rule.Member == "",
		onlyShared:  s.OwnKeys != nil && (rule.Combinations || rule.Top > 0 || excluded.OwnRow != nil),
		oneRoot:     s.Roots != nil && s.Roots.Len() == 1,
		run:         lane.Run{Fixed: make([]id, len(s.Order)), Varying: 1 << s.Order[len(s.Hops)]},
	}
	if s.Values != nil {
		w.texts.Values = s.Values[len(s.Values)-1]
	}
	for depth, h := range s.Hops {
		if first := slices.Index(s.Hops, h); first < depth {
			w.readers = append(w.readers, w.readers[first])
		} else {
			w.readers = append(w.readers, newReader(h, l, excluded.Hub))
		}
	}
	return w
}

// release gives back the arrays that the readers borrowed.
func (w *workspace) release() {
	for _, r := range w.readers {
		r.release()
	}
}

// setRoot makes a member the current root.
func (w *workspace) setRoot(root id) { w.root, w.run.Fixed[w.Order[0]] = root, root }

// limits returns the values of prefix.low and prefix.skip for a prefix that consists of
// just the root.
func (w *workspace) limits(root id) (low, skip id) {
	rule := &w.Rule
	switch {
	case w.rootFirst:
		return 0, root
	case w.excluded.OwnRow != nil:
		return 0, w.excluded.OwnRow(root, 0)
	case rule.Combinations:
		return root + 1, sets.None
	case rule.Top > 0 && w.Values[0] == w.Values[1]:
		return 0, root
	case rule.Top > 0:
		if namesake, ok := w.Values[1].Lookup(w.Values[0].Value(root)); ok {
			return 0, namesake
		}
	}
	return 0, sets.None
}

// gather puts the member lists of the prefix's keys in w.lists, and returns their
// total length. It stops once that length reaches the limit given by enough. Fetching all
// the lists before reading any lets their cache misses overlap.
//
// A key with too few members to fill the remaining columns is dropped from p.keys,
// in place. In a sparse relation this drops most keys. Afterwards w.lists[i] is the list
// of p.keys[i].
func (w *workspace) gather(p *prefix, enough int) (entries int) {
	r, keys := w.readers[p.depth], p.keys
	lists, fewest := w.lists[:0], 1
	if w.Rule.Combinations {
		fewest = len(w.Hops) - p.depth
	}
	seen := 0
	for ; seen < len(keys) && entries < enough; seen++ {
		w.lane.Spend(1)
		r.prefetchAhead(keys, seen)
		list := r.whole(keys[seen])
		if len(list) >= fewest && list[len(list)-fewest] >= p.low {
			list = r.from(list, p.low)
			keys[len(lists)], lists = keys[seen], append(lists, list)
			entries += len(list)
		}
	}
	if dropped := seen - len(lists); dropped > 0 {
		// Close the gap by moving the kept keys forward, so that the unread keys need not be
		// copied.
		p.keys = keys[dropped:]
		copy(p.keys, keys[:len(lists)])
	}
	w.lists = lists
	return entries
}

// afterRoot reports whether a member comes after the root in byte order.
func (w *workspace) afterRoot(member id) bool { return w.texts.Less(w.root, member) }

// admitted returns the members that may follow a root that stays in the first column.
func (w *workspace) admitted(members []id) []id {
	kept := w.found[:0]
	for from, to := range w.lane.Spans(0, len(members)) {
		for _, member := range members[from:to] {
			if member != w.root && (!w.rootIsLeast || w.afterRoot(member)) {
				kept = append(kept, member)
			}
		}
	}
	w.found = kept
	return kept
}

// emit yields a row for each member that may complete the prefix.
func (w *workspace) emit(members []id) {
	if w.rootIsLeast {
		members = w.admitted(members)
	}
	w.run.IDs = members
	w.lane.Emit(&w.run)
}
