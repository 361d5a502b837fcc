package scan

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/gather"
)

// A root is small if it has few keys, and those keys have few members. Most roots of a
// sparse relation are small, and fetching their lists one at a time would take longer
// than forming their union. So they are handled in batches: first the keys of all roots
// are copied into one array, and then the members of all those keys into another.
const (
	smallRootKeys = 32
	// The keys and members of a small root must fit in one block of steps, and in one
	// set of package gather.
	smallKeyMembers = min(lane.Block, gather.MaxItems)/smallRootKeys - 1
	batchRoots      = 128
)

// A smallRoots holds one lane's buffers for a batch of small roots.
type smallRoots struct {
	*workspace
	rootKeys, keyMembers sets.Gatherer
	// surplus is the number of roots so far that were small, minus the number that were
	// not.
	surplus int

	// The keys of the i-th root end at keyEnds[i] in keys, and the members of the j-th
	// key at memberEnds[j+1] in members.
	roots, keyEnds, keys, memberEnds, members []id
	// The rows of the i-th root end at rowEnds[i] in rows.
	rowEnds []id
	rows    gather.Sets
}

// newSmallRoots returns nil if batches do not suit the query.
func newSmallRoots(w *workspace) *smallRoots {
	if !w.Sparse || !w.readers[0].exceedsCache || len(w.Hops) > 1 || w.Rule.NeedsShared() || w.OwnKeys != nil && !w.onlyShared {
		return nil
	}
	rootKeys, canRoots := w.RootKeys.(sets.Gatherer)
	keyMembers, canKeys := w.readers[0].Members.(sets.Gatherer)
	if !canRoots || !canKeys {
		return nil
	}
	return &smallRoots{workspace: w, rootKeys: rootKeys, keyMembers: keyMembers}
}

// pays reports whether batches are in use. It becomes permanently false once most roots have
// proved too large.
func (b *smallRoots) pays() bool { return b != nil && b.surplus > -8*batchRoots }

// visit yields the rows of the small roots, and returns the others, in place.
func (b *smallRoots) visit(roots []id) (others []id) {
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
	b.surplus += len(roots) - 2*len(others)
	return others
}

// gatherKeys fetches those keys of the batch's roots that can produce a row. It moves the
// roots with too many keys to the slice others.
func (b *smallRoots) gatherKeys(others []id) []id {
	b.keyEnds = slices.Grow(b.keyEnds[:0], batchRoots)[:len(b.roots)]
	b.keys = b.rootKeys.Gather(b.keys[:0], b.keyEnds, b.roots, smallRootKeys)
	if !b.onlyShared && !slices.Contains(b.keys, gather.TooLong) {
		return others
	}
	start, kept, small := id(0), 0, 0
	for i, end := range b.keyEnds {
		keys := b.keys[start:end]
		start = end
		if keys[0] == gather.TooLong {
			others = append(others, b.roots[i])
			continue
		}
		for _, key := range keys {
			b.keys[kept] = key
			kept += oneIf(!b.onlyShared || b.OwnKeys.IsShared(key))
		}
		b.roots[small], b.keyEnds[small] = b.roots[i], id(kept)
		small++
	}
	b.roots, b.keys = b.roots[:small], b.keys[:kept]
	return others
}

// gatherMembers fetches the members of the batch's keys. It reports whether any key is
// too large, excluded or ignored. The members of such a key end in [gather.TooLong].
func (b *smallRoots) gatherMembers() (anyUnfit bool) {
	b.memberEnds = slices.Grow(b.memberEnds[:0], len(b.keys)+1)[:len(b.keys)+1]
	b.members = b.keyMembers.Gather(b.members[:0], b.memberEnds[1:], b.keys, smallKeyMembers)
	for i, key := range b.keys {
		if key == b.excluded.Hub || b.Counted != nil && b.Counted.Ignores(key) {
			b.members[b.memberEnds[i+1]-1] = gather.TooLong
		}
	}
	return slices.Contains(b.members, gather.TooLong)
}

// uniteMembers computes the rows of the batch's roots. It moves the roots that have a key
// that is too large, excluded or ignored to the slice others.
func (b *smallRoots) uniteMembers(others []id, anyUnfit bool) []id {
	b.rows.Reset(len(b.members))
	b.rowEnds = b.rowEnds[:0]
	firstKey := id(0)
	for i, root := range b.roots {
		keys, members := int(b.keyEnds[i]-firstKey), b.members[b.memberEnds[firstKey]:b.memberEnds[b.keyEnds[i]]]
		firstKey = b.keyEnds[i]
		if anyUnfit && slices.Contains(members, gather.TooLong) {
			others, members = append(others, root), nil
		}
		b.lane.Spend(keys + len(members))
		low, skip := b.limits(root)
		b.rowEnds = append(b.rowEnds, id(b.rows.Add(members, low, skip)))
	}
	return others
}
