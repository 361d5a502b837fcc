package group

import (
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/enum/internal/similar"
)

// similarPartners finds those partners of a member that a search has not reached yet. It
// is used for queries with min_shared or min_jaccard.
type similarPartners struct {
	*search
	finder *similar.Finder
	// sizes caches the number of each member's non-ignored keys, if some are ignored.
	sizes sets.Table

	keys, buffer []id // scratch buffers
}

func newSimilarPartners(s *search) *similarPartners {
	p := &similarPartners{search: s, sizes: sets.NewTable(s.In.Members.Bound())}
	isReached := func(member id) bool { return s.hasReached(memberNode(member)) }
	p.finder = similar.NewFinder(s.lane, &s.Rule, s.In, p.sizeOf, isReached)
	return p
}

// of returns a member's unreached partners. They are valid until the next call.
func (p *similarPartners) of(member id) []id {
	size := 0
	p.keys = p.keys[:0]
	for keys := range p.lane.Chunks(p.In.Members, member) {
		for _, key := range keys {
			if p.In.Ignores(key) {
				continue
			}
			size++
			if p.In.Keys.IsShared(key) {
				p.keys = append(p.keys, key)
			}
		}
	}
	return p.finder.Partners(p.keys, size)
}

// sizeOf returns the number of a member's non-ignored keys.
func (p *similarPartners) sizeOf(member id) int {
	if !p.In.IgnoresAny() {
		return p.In.Members.Degree(member)
	}
	size := int(p.sizes.Get(member))
	if size == 0 {
		for keys := range p.lane.Chunks(p.In.Members, member) {
			p.buffer = p.In.Keep(append(p.buffer[:0], keys...))
			size += len(p.buffer)
		}
		p.sizes.Set(member, uint32(size))
	}
	return size
}
