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
	lightMembers = min(lane.Block, gather.MaxItems)/lightKeys - 1
	batchRoots   = 128
)

// A lot is one lane's room for light roots.
type lightBatch struct {
	*workspace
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
func newLightBatch(w *workspace) *lightBatch {
	if !w.Sparse || !w.readers[0].exceedsCache || len(w.Hops) > 1 || w.Rule.NeedsShared() || w.OwnKeys != nil && !w.onlyShared {
		return nil
	}
	rootKeys, canRoots := w.RootKeys.(sets.Gatherer)
	keyMembers, canKeys := w.readers[0].Members.(sets.Gatherer)
	if !canRoots || !canKeys {
		return nil
	}
	return &lightBatch{workspace: w, rootKeys: rootKeys, keyMembers: keyMembers}
}

// pays is false for good once most roots have proved heavy.
func (b *lightBatch) pays() bool { return b != nil && b.lead > -8*batchRoots }

// visit gives the rows of the light roots, and returns the others, in place.
func (b *lightBatch) visit(roots []id) (others []id) {
	others = roots[:0]
	for some := range slices.Chunk(roots, batchRoots) {
		b.roots = append(b.roots[:0], some...)
		others = b.gatherKeys(others)
		others = b.uniteMembers(others, b.gatherMembers())
		start, rows := id(0), b.rows.Items()
		if b.Rule.Combinations && b.lane.Total == nil {
			b.texts.Prefetch(rows)
		}
		for i, root := range b.roots {
			b.setRoot(root)
			b.emit(rows[start:b.rowEnds[i]])
			start = b.rowEnds[i]
		}
	}
	b.lead += len(roots) - 2*len(others)
	return others
}

// gatherKeys finds the keys of the lot's roots that can give a row. Roots with too many it moves to others.
func (b *lightBatch) gatherKeys(others []id) []id {
	b.keyEnds = slices.Grow(b.keyEnds[:0], batchRoots)[:len(b.roots)]
	b.keys = b.rootKeys.Gather(b.keys[:0], b.keyEnds, b.roots, lightKeys)
	if !b.onlyShared && !slices.Contains(b.keys, gather.TooLong) {
		return others
	}
	start, kept, light := id(0), 0, 0
	for i, end := range b.keyEnds {
		keys := b.keys[start:end]
		if start = end; keys[0] == gather.TooLong {
			others = append(others, b.roots[i])
			continue
		}
		for _, key := range keys {
			b.keys[kept] = key
			kept += oneIf(!b.onlyShared || b.OwnKeys.IsShared(key))
		}
		b.roots[light], b.keyEnds[light] = b.roots[i], id(kept)
		light++
	}
	b.roots, b.keys = b.roots[:light], b.keys[:kept]
	return others
}

// gatherMembers finds the members of the lot's keys. It reports whether there is any
// key that is too large, excluded or ignored. The members of those end in [gather.TooLong].
func (b *lightBatch) gatherMembers() (anyOdd bool) {
	b.memberEnds = slices.Grow(b.memberEnds[:0], len(b.keys)+1)[:len(b.keys)+1]
	b.members = b.keyMembers.Gather(b.members[:0], b.memberEnds[1:], b.keys, lightMembers)
	for i, key := range b.keys {
		if key == b.excluded.Hub || b.Counted != nil && b.Counted.Ignores(key) {
			b.members[b.memberEnds[i+1]-1] = gather.TooLong
		}
	}
	return slices.Contains(b.members, gather.TooLong)
}

// uniteMembers finds the rows of the lot's roots. Those with an odd key it moves to others.
func (b *lightBatch) uniteMembers(others []id, anyOdd bool) []id {
	b.rows.Reset(len(b.members))
	b.rowEnds = b.rowEnds[:0]
	firstKey := id(0)
	for i, root := range b.roots {
		keys, members := int(b.keyEnds[i]-firstKey), b.members[b.memberEnds[firstKey]:b.memberEnds[b.keyEnds[i]]]
		if firstKey = b.keyEnds[i]; anyOdd && slices.Contains(members, gather.TooLong) {
			others, members = append(others, root), nil
		}
		b.lane.Spend(keys + len(members))
		low, skip := b.limits(root)
		b.rowEnds = append(b.rowEnds, id(b.rows.Add(members, low, skip)))
	}
	return others
}
