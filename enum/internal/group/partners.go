package group

import (
	"cmp"
	"slices"
	"sort"
)

// partners finds a member's pairs with those that a walk has not reached.
//
// If a pair must share t keys, it shares one that is not among the member's
// t-1 largest. So those are never read, and only the others give candidates.
// A large key forgets the members that have been reached, which makes a
// million equal members cost a million steps, and not their pairs.
type partners struct {
	*walk
	// unreached has what is left of each large key that has been read.
	unreached map[id][]id
	// shared counts the keys that led to each of candidates, and sizes has the
	// number of a member's keys that count, once known.
	shared, sizes table

	keys               []sizedKey
	candidates, buffer []id
}

type sizedKey struct {
	key    id
	degree int
}

func newPartners(w *walk) *partners {
	bound := w.In.Members.Bound()
	return &partners{walk: w, unreached: map[id][]id{}, shared: newTable(bound), sizes: newTable(bound)}
}

// newTo returns a member's unreached partners, until the next call.
func (p *partners) newTo(member id) []id {
	size := p.listKeys(member)
	// The least is shared with a partner that has no other keys.
	least := sort.Search(len(p.keys)+1, func(shared int) bool { return p.pairs(shared, size) })
	if least > len(p.keys) {
		return nil
	}
	slices.SortFunc(p.keys, func(a, b sizedKey) int { return cmp.Compare(a.degree, b.degree) })
	rare := len(p.keys) - least + 1
	p.candidates = p.candidates[:0]
	for _, k := range p.keys[:rare] {
		p.tally(k)
	}
	return slices.DeleteFunc(p.candidates, func(candidate id) bool {
		shared := int(p.shared.get(candidate))
		p.shared.set(candidate, 0)
		return p.lane.Stopped || !p.confirm(candidate, shared, size, p.keys[rare:])
	})
}

// listKeys fills keys with those of a member that count and are shared, and
// returns how many count.
func (p *partners) listKeys(member id) (size int) {
	p.keys = p.keys[:0]
	for keys := range p.lane.Chunks(p.In.Members, member) {
		for _, key := range keys {
			if p.In.Ignores(key) {
				continue
			}
			if size++; p.In.Keys.IsShared(key) {
				p.keys = append(p.keys, sizedKey{key, p.In.Keys.Degree(key)})
			}
		}
	}
	return size
}

// tally counts a key for each of its unreached members.
func (p *partners) tally(k sizedKey) {
	const large = 32
	members, known := p.buffer[:0], false
	if k.degree > large {
		members, known = p.unreached[k.key]
	}
	if known {
		p.lane.Spend(len(members))
	} else {
		for chunk := range p.lane.Chunks(p.In.Keys, k.key) {
			members = append(members, chunk...)
		}
	}
	members = slices.DeleteFunc(members, func(member id) bool { return p.hasReached(memberNode(member)) })
	for _, member := range members {
		n := p.shared.get(member)
		if p.shared.set(member, n+1); n == 0 {
			p.candidates = append(p.candidates, member)
		}
	}
	if k.degree > large {
		p.unreached[k.key] = members
	} else {
		p.buffer = members
	}
}

// confirm reports whether a candidate makes a pair with a member of some size,
// given how many keys they share apart from the unread ones.
func (p *partners) confirm(candidate id, shared, size int, unread []sizedKey) bool {
	both := size + p.sizeOf(candidate)
	for i := 0; !p.pairs(shared, both-shared); i++ {
		if most := min(shared+len(unread)-i, both-size); most == shared || !p.pairs(most, both-most) {
			return false
		}
		if p.lane.Spend(1); p.In.Has(candidate, unread[i].key) {
			shared++
		}
	}
	return true
}

func (p *partners) sizeOf(member id) int {
	if !p.In.IgnoresAny() {
		return p.In.Members.Degree(member)
	}
	size := int(p.sizes.get(member))
	if size == 0 {
		for keys := range p.lane.Chunks(p.In.Members, member) {
			p.buffer = p.In.Keep(append(p.buffer[:0], keys...))
			size += len(p.buffer)
		}
		p.sizes.set(member, uint32(size))
	}
	return size
}
