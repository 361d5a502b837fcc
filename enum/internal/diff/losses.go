package diff

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

// Without min_jaccard, a pair can leave an answer only by losing a shared key. That
// happens when one of its members loses the key, or when the key gets more than
// max_degree members.

// findLosses records the tuples that the other pairing lacks, except for those that
// cannot be part of any row.
func (p *pairing) findLosses(other *pairing) {
	onlyShared := p.wantsDistinct() && !p.rule.MinJaccard.IsSet()
	halves := p.distinctHalves()
	for column := range halves {
		h := &halves[column]
		var tuples []uint64
		for member, key := range h.Stored.Minus(other.halves[column].Stored.View) {
			p.lane.Spend(1)
			if p.lane.Stopped {
				break
			}
			if h.Flipped {
				member, key = key, member
			}
			if !onlyShared || h.Keys.IsShared(key) {
				tuples = append(tuples, uint64(key)<<32|uint64(member))
			}
		}
		h.setLosses(tuples)
	}
	if len(halves) == 1 {
		p.halves[1].lost = p.halves[0].lost
	}
}

// setLosses fills h.lost and h.losing. Each tuple has its key in the high 32 bits and its
// member in the low 32 bits.
func (h *half) setLosses(tuples []uint64) {
	slices.Sort(tuples)
	members, first := make([]id, len(tuples)), 0
	h.lost = make(map[id][]id, len(tuples))
	for i, tuple := range tuples {
		members[i] = id(tuple)
		if key := id(tuple >> 32); i+1 == len(tuples) || id(tuples[i+1]>>32) != key {
			h.lost[key] = members[first : i+1]
			h.losing = append(h.losing, key)
			first = i + 1
		}
	}
}

// A touchedKey is a key that some pairs share here and not at the other snapshot.
type touchedKey struct {
	key joinKey
	// outgrown is set if the key is ignored at the other snapshot, so that all its
	// pairs lose it. Otherwise lost has the members of each column that lose it.
	outgrown bool
	lost     [2][]id
}

// touchedKeys returns the keys that are not ignored at this snapshot and that some pairs
// lose, in the order in which they are stored.
func (p *pairing) touchedKeys(other *pairing) []touchedKey {
	outgrown := map[joinKey]bool{}
	for _, h := range other.distinctHalves() {
		for _, key := range h.losing {
			if !h.Ignores(key) {
				continue
			}
			if here, ok := p.key(h.Keys.Value(key)); ok {
				outgrown[here] = true
			}
		}
	}
	keys := slices.Collect(maps.Keys(outgrown))
	for column, h := range p.distinctHalves() {
		for _, own := range h.losing {
			if key, ok := p.joined(column, own); ok {
				keys = append(keys, key)
			}
		}
	}
	slices.SortFunc(keys, func(j, k joinKey) int { return cmp.Compare(j[0], k[0]) })
	keys = slices.Compact(keys)
	touched := make([]touchedKey, len(keys))
	for i, key := range keys {
		touched[i] = touchedKey{key, outgrown[key], [2][]id{p.halves[0].lost[key[0]], p.halves[1].lost[key[1]]}}
	}
	return touched
}

// rootsOf returns an entry for each member of the first column that loses a touched
// key in some pair. An entry has the member in the high 32 bits, and the key's position
// in touched in the low 32 bits. The entries are sorted.
func (p *pairing) rootsOf(touched []touchedKey) (entries []uint64) {
	left := &p.halves[0]
	only, hasOnly := left.Members.Lookup(p.rule.Member)
	for position, t := range touched {
		add := func(roots []id) {
			for _, root := range roots {
				entries = append(entries, uint64(root)<<32|uint64(position))
			}
		}
		switch {
		case p.lane.Stopped:
			return nil
		case p.rule.Member != "":
			if hasOnly && left.Has(only, t.key[0]) {
				add([]id{only})
			}
		case t.outgrown || len(t.lost[1]) > 0:
			for roots := range p.lane.Chunks(left.Keys, t.key[0]) {
				add(roots)
			}
		default:
			add(t.lost[0])
		}
	}
	slices.Sort(entries)
	return entries
}

// pairsLosingKeys yields, once each, the pairs that share enough keys here and lose at
// least one of them at the other snapshot.
func (p *pairing) pairsLosingKeys(other *pairing) iter.Seq[pair] {
	return func(yield func(pair) bool) {
		touched := p.touchedKeys(other)
		entries := p.rootsOf(touched)
		var partners []id
		for i, entry := range entries {
			if p.lane.Stopped {
				return
			}
			if i%prefetchBatch == 0 {
				p.prefetch(entries[i:min(i+prefetchBatch, len(entries))], touched, other)
			}
			root := id(entry >> 32)
			partners = p.appendLosingPartners(partners, root, &touched[uint32(entry)])
			if i+1 < len(entries) && id(entries[i+1]>>32) == root {
				continue
			}
			slices.Sort(partners)
			for _, partner := range slices.Compact(partners) {
				c := pair{members: [2]id{root, partner}}
				if (p.rule.MinShared == 1 || p.sharesEnough(c)) && !yield(c) {
					return
				}
			}
			partners = partners[:0]
		}
	}
}

// appendLosingPartners appends the members whose pair with a root loses a key.
func (p *pairing) appendLosingPartners(partners []id, root id, t *touchedKey) []id {
	if _, rootLoses := sorted.Search(t.lost[0], root); !rootLoses && !t.outgrown {
		p.lane.Spend(len(t.lost[1]))
		return append(partners, t.lost[1]...)
	}
	for members := range p.lane.Chunks(p.halves[1].Keys, t.key[1]) {
		partners = append(partners, members...)
	}
	return partners
}

// prefetchBatch is the number of entries that are prefetched together.
const prefetchBatch = 128

// prefetch prefetches the data needed to check the pairs of the given entries: the lists
// of their keys, and at both snapshots the texts and keys of their roots and first few
// partners. In a large relation each of those reads would miss the CPU cache.
func (p *pairing) prefetch(entries []uint64, touched []touchedKey, other *pairing) {
	const partnersPerKey = 4 // A larger key's members are read for many roots anyway.
	var rootBuffer, keyBuffer [prefetchBatch]id
	var partnerBuffer [partnersPerKey * prefetchBatch]id
	roots, keys, partners := rootBuffer[:0], keyBuffer[:0], partnerBuffer[:0]
	for _, entry := range entries {
		roots = append(roots, id(entry>>32))
		keys = append(keys, touched[uint32(entry)].key[1])
	}
	p.halves[1].Keys.Prefetch(keys)
	for _, key := range keys {
		first, _ := p.halves[1].Keys.Head(key)
		partners = append(partners, first[:min(len(first), partnersPerKey)]...)
	}
	for column, members := range [...][]id{roots, partners} {
		for _, side := range [...]*bihash.Side{p.halves[column].Members, other.halves[column].Members} {
			side.PrefetchValues(members)
			side.Prefetch(members)
		}
	}
}
