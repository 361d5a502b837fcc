package scan

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/gather"
)

// A root is light if it has few keys, and those few members. Most roots of a sparse
// relation are, and finding their lists one by one would take longer than their union.
// So they go in lots, whose keys and then members are copied end to end.
const (
	lightKeys = 32
	// A root's keys and members are spent as one block, and make one set.
	lightMembers = min(lane.Block, gather.MostItems)/lightKeys - 1
	lotRoots     = 128
)

// A lot is one lane's room for light roots.
type lot struct {
	rootKeys, keyMembers sets.Gatherer
	// lead is how many more of the roots were light than not.
	lead int

	// The i-th root has the keys up to keyEnds[i], and the j-th key the members up to memberEnds[j].
	roots, keyEnds, keys, memberEnds, members []id
	// The rows of the i-th root are those up to rowEnds[i].
	rowEnds []id
	rows    gather.Sets
}

// newLot returns nil if lots do not suit the query.
func (sc *scanner) newLot() *lot {
	r := sc.readers[0]
	if !sc.Sparse || !r.far || len(sc.Hops) > 1 || sc.needsShared || r.ownKeys != nil {
		return nil
	}
	rootKeys, canRoots := sc.RootKeys.(sets.Gatherer)
	keyMembers, canKeys := r.Members.(sets.Gatherer)
	if !canRoots || !canKeys {
		return nil
	}
	return &lot{rootKeys: rootKeys, keyMembers: keyMembers}
}

// pays is false for good once most roots have proved heavy.
func (l *lot) pays() bool { return l != nil && l.lead > -8*lotRoots }

// visitLight gives the rows of the light roots, and returns the others, in place.
func (sc *scanner) visitLight(roots []id) (others []id) {
	l := sc.lot
	others = roots[:0]
	for some := range slices.Chunk(roots, lotRoots) {
		l.roots = append(l.roots[:0], some...)
		others = sc.gatherKeys(others)
		others = sc.uniteMembers(others, sc.gatherMembers())
		start, rows := id(0), l.rows.Items()
		if sc.Rule.Combinations && sc.lane.Total == nil {
			sc.texts.Prefetch(rows)
		}
		for i, root := range l.roots {
			sc.root, sc.run.Fixed[sc.Order[0]] = root, root
			sc.complete(rows[start:l.rowEnds[i]])
			start = l.rowEnds[i]
		}
	}
	l.lead += len(roots) - 2*len(others)
	return others
}

// gatherKeys finds the keys of the lot's roots that can give a row. Roots with too many it moves to others.
func (sc *scanner) gatherKeys(others []id) []id {
	l := sc.lot
	l.keyEnds = slices.Grow(l.keyEnds[:0], lotRoots)[:len(l.roots)]
	l.keys = l.rootKeys.Gather(l.keys[:0], l.keyEnds, l.roots, lightKeys)
	if !sc.onlyShared && !slices.Contains(l.keys, gather.TooLong) {
		return others
	}
	start, kept, light := id(0), 0, 0
	for i, end := range l.keyEnds {
		keys := l.keys[start:end]
		if start = end; keys[0] == gather.TooLong {
			others = append(others, l.roots[i])
			continue
		}
		for _, key := range keys {
			l.keys[kept] = key
			kept += oneIf(!sc.onlyShared || sc.OwnKeys.IsShared(key))
		}
		l.roots[light], l.keyEnds[light] = l.roots[i], id(kept)
		light++
	}
	l.roots, l.keys = l.roots[:light], l.keys[:kept]
	return others
}

// gatherMembers finds the members of the lot's keys. It reports whether there is any
// key that is too large, excluded or ignored. The members of those end in [gather.TooLong].
func (sc *scanner) gatherMembers() (anyOdd bool) {
	l := sc.lot
	l.memberEnds = slices.Grow(l.memberEnds[:0], len(l.keys)+1)[:len(l.keys)+1]
	l.members = l.keyMembers.Gather(l.members[:0], l.memberEnds[1:], l.keys, lightMembers)
	for i, key := range l.keys {
		if key == sc.excluded.Hub || sc.Counted != nil && sc.Counted.Ignores(key) {
			l.members[l.memberEnds[i+1]-1] = gather.TooLong
		}
	}
	return slices.Contains(l.members, gather.TooLong)
}

// uniteMembers finds the rows of the lot's roots. Those with an odd key it moves to others.
func (sc *scanner) uniteMembers(others []id, anyOdd bool) []id {
	l := sc.lot
	l.rows.Reset(len(l.members))
	l.rowEnds = l.rowEnds[:0]
	firstKey := id(0)
	for i, root := range l.roots {
		keys, members := int(l.keyEnds[i]-firstKey), l.members[l.memberEnds[firstKey]:l.memberEnds[l.keyEnds[i]]]
		if firstKey = l.keyEnds[i]; anyOdd && slices.Contains(members, gather.TooLong) {
			others, members = append(others, root), nil
		}
		sc.lane.Spend(keys + len(members))
		low, skip := sc.limits(root)
		l.rowEnds = append(l.rowEnds, id(l.rows.Add(members, low, skip)))
	}
	return others
}
