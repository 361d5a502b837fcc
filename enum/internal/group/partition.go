// Package group finds the connected components of the graph whose vertices are members
// and whose edges are pairs, and shortest paths in that graph. A component is called a
// group, and a path a chain. The package reads the tuples, and never lists all pairs.
//
// If one shared key is enough for a pair, all groups come from a union-find pass over
// the shared keys. Every other question is answered by a breadth-first search.
package group

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

type id = bihash.ID

// batch is the number of ids that are prefetched together.
const batch = 256

// A Partition is a set of disjoint groups of members. The members of each group are
// consecutive in ids.
type Partition struct {
	members *bihash.Side
	ids     []id
	groups  []span
}

// A span is the position of one group in ids.
type span struct{ start, size uint32 }

// Len returns the number of groups.
func (p *Partition) Len() int { return len(p.groups) }

// All yields the members of each group.
func (p *Partition) All() iter.Seq[[]uint32] {
	return func(yield func([]id) bool) {
		for _, g := range p.groups {
			if !yield(slices.Clip(p.of(g))) {
				return
			}
		}
	}
}

func (p *Partition) of(g span) []id { return p.ids[g.start:][:g.size] }

// endGroup makes a group of the ids at position start and later.
func (p *Partition) endGroup(start int) {
	p.groups = append(p.groups, span{uint32(start), uint32(len(p.ids) - start)})
}

// AddSingles adds a group of one for each member that is in no group.
func (p *Partition) AddSingles() {
	grouped := make(sets.Bits, sets.WordsFor(p.members.Bound()))
	grouped.Add(p.ids)
	singles := p.members.Len() - len(p.ids)
	p.ids, p.groups = slices.Grow(p.ids, singles), slices.Grow(p.groups, singles)
	for member := range p.members.IDs() {
		if !grouped.Has(member) {
			p.ids = append(p.ids, member)
			p.endGroup(len(p.ids) - 1)
		}
	}
}

// KeepSizes drops the groups whose size is outside the range [least, most].
func (p *Partition) KeepSizes(least, most int) {
	p.groups = slices.DeleteFunc(p.groups, func(g span) bool { return int(g.size) < least || int(g.size) > most })
}

// Name moves each group's smallest member in byte order to its front. That member is the
// group's name.
func (p *Partition) Name() {
	order := sets.TextOrder{Values: p.members}
	fetched := 0 // the texts of the ids before this position have been prefetched
	if p.members.Bound() <= tuning.CachedMembers {
		fetched = len(p.ids)
	}
	for _, g := range p.groups {
		// The smallest member so far is moved to just before the next batch, so that one call
		// compares it with the whole batch.
		members, least := p.of(g), 0
		for from := 1; from < len(members); from += batch {
			to := min(from+batch, len(members))
			if at := int(g.start); at+to > fetched {
				first := max(fetched, at+from-1)
				fetched = min(max(at+to, first+batch), len(p.ids))
				p.members.PrefetchValues(p.ids[first:fetched])
			}
			members[least], members[from-1] = members[from-1], members[least]
			least = from - 1 + order.Least(members[from-1:to])
		}
		members[0], members[least] = members[least], members[0]
	}
}

// NameLargest keeps only the n largest groups and names them. It orders them by
// descending size, with ties broken by name.
func (p *Partition) NameLargest(n int) {
	if n < len(p.groups) {
		sizes := make([]uint32, len(p.groups))
		for i, g := range p.groups {
			sizes[i] = g.size
		}
		slices.Sort(sizes)
		p.KeepSizes(int(sizes[len(sizes)-n]), len(p.ids))
	}
	p.Name()
	type named struct {
		span
		name string
	}
	ranked := make([]named, len(p.groups))
	for i, g := range p.groups {
		ranked[i] = named{g, p.members.Value(p.ids[g.start])}
	}
	slices.SortFunc(ranked, func(a, b named) int {
		if a.size != b.size {
			return cmp.Compare(b.size, a.size)
		}
		return strings.Compare(a.name, b.name)
	})
	p.groups = p.groups[:min(n, len(ranked))]
	for i := range p.groups {
		p.groups[i] = ranked[i].span
	}
}
