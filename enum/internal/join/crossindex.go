package join

import (
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/gather"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// A crossIndex is a [sets.Adjacency] from the keys of one relation to the members that
// their counterparts have in another. A key's counterpart is the key with the same text
// in the other relation. The index copies short member lists, which saves the scan two
// cache misses for each list.
//
// Each key has a 32-bit entry. If the top bit is clear, the entry is the id of the only
// member. Otherwise it describes a list:
//
//	1 | position in the segment's lists (26 bits) | length (5 bits)
//
// A length of 0 means that the key has no counterpart. The length notCopied means that
// the list is too long to copy, and the position then holds the id of the counterpart.
type crossIndex struct {
	// entries has the entry of each key.
	entries []id
	// lists has the copied lists of each segment of keys, one after another.
	lists [][]id
	// keys are the keys of the other relation.
	keys *bihash.Side
}

// The layout of an entry.
const (
	isList        = 1 << 31
	lengthBits    = 5
	lengthMask    = 1<<lengthBits - 1
	longestCopy   = 15
	notCopied     = lengthMask // a special value of the length field
	noCounterpart = isList
)

func newCrossIndex(bound int, keys *bihash.Side) crossIndex {
	return crossIndex{make([]id, bound), make([][]id, bound/segmentKeys+1), keys}
}

// add sets the entries of a batch of keys, given their counterparts, and writes the
// counterparts' degrees to degrees. It appends to the lists of the keys' segment, and
// returns the extended slice.
func (t *crossIndex) add(lists, keys, counterparts, degrees []id) []id {
	var buffer [4 * keyBatch]id
	members, start := t.keys.Gather(buffer[:0], degrees, counterparts, longestCopy), id(0)
	lists = slices.Grow(lists, len(members))
	for i, end := range degrees[:len(keys)] {
		own, place := members[start:end], isList|id(len(lists))<<lengthBits
		start, degrees[i] = end, id(len(own))
		switch {
		case own[0] == gather.TooLong:
			t.entries[keys[i]], lists, degrees[i] = place|notCopied, append(lists, counterparts[i]), id(t.keys.Degree(counterparts[i]))
		case len(own) > 2:
			t.entries[keys[i]], lists = place|id(len(own)), append(lists, own...)
		default: // One member or two. Masks choose between the cases, because a branch would be unpredictable.
			more := id(len(own) - 1)
			t.entries[keys[i]] = own[0]&(more-1) | (place|2)&-more
			lists = append(lists, own[0], own[more])[:len(lists)+2*int(more)]
		}
	}
	return lists
}

// list returns the part of the segment's array that begins with the given key's list.
func (t *crossIndex) list(key id) []id {
	return t.lists[key/segmentKeys][(t.entries[key]-isList)>>lengthBits:]
}

func (t *crossIndex) Head(key id) ([]id, int) {
	entry := t.entries[key]
	switch n := int(entry & lengthMask); {
	case entry < isList:
		return t.entries[key : key+1 : key+1], 1
	case n == notCopied:
		return t.keys.Head(t.list(key)[0])
	default:
		return t.list(key)[:n:n], n
	}
}

func (t *crossIndex) From(key, low id) []id {
	if members, degree := t.Head(key); len(members) == degree {
		return sets.AtLeast(members, low)
	}
	return t.keys.From(t.list(key)[0], low)
}

// locate finds the first item and the length of the list of each key. It uses masks to
// tell one member from several, because a branch would be unpredictable.
func (t *crossIndex) locate(keys []id, firsts *[gather.MaxLists]*id, lengths *[gather.MaxLists]int) {
	for i, key := range keys {
		firsts[i] = &t.entries[key]
	}
	prefetch.Each(firsts[:len(keys)])
	for i, key := range keys {
		entry := t.entries[key]
		listed := entry / isList
		starts := [2]*id{firsts[i], &t.lists[key/segmentKeys][(entry-isList)>>lengthBits&-listed]}
		firsts[i], lengths[i] = starts[listed], int(1+(entry&lengthMask-1)&-listed)
	}
}

func (t *crossIndex) Prefetch(keys []id) {
	var firsts [gather.MaxLists]*id
	var lengths [gather.MaxLists]int
	for keys := range slices.Chunk(keys, gather.MaxLists) {
		t.locate(keys, &firsts, &lengths)
		prefetch.Each(firsts[:len(keys)])
	}
}

func (t *crossIndex) Gather(dst, ends, keys []id, most int) []id {
	var firsts [gather.MaxLists]*id
	var lengths [gather.MaxLists]int
	var lists gather.Lists
	for keys := range slices.Chunk(keys, gather.MaxLists) {
		t.locate(keys, &firsts, &lengths)
		for i, n := range lengths[:len(keys)] {
			lists.Set(i, firsts[i], n)
			if n > min(most, longestCopy) {
				lists.SetTooLong(i)
			}
		}
		dst, ends = lists.Append(dst, ends[:len(keys)]), ends[len(keys):]
	}
	return dst
}
