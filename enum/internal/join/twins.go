package join

import (
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/gather"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// twins leads from the keys of one relation to the members that they have in
// another. It copies short lists, each of which spares the scan two cache misses.
type twins struct {
	// entries has for each key its only member, or else is a list.
	entries []id
	// lists has those of each stretch of keys. That of a twin with many members is the twin's id among keys.
	lists [][]id
	keys  *bihash.Side
}

// A list has its top bit set above its place in its stretch, and its length.
const (
	isList      = 1 << 31
	lengthBits  = 5
	lengthMask  = 1<<lengthBits - 1
	longestCopy = 15
	notCopied   = lengthMask // as a length
	noTwin      = isList
)

func newTwins(bound int, keys *bihash.Side) twins {
	return twins{make([]id, bound), make([][]id, bound/stretch+1), keys}
}

// add gives a lot of keys their twins, sets the degrees of those, and returns the lists of their stretch.
func (t *twins) add(lists, keys, twins, degrees []id) []id {
	var room [4 * lot]id
	members, start := t.keys.Gather(room[:0], degrees, twins, longestCopy), id(0)
	lists = slices.Grow(lists, len(members))
	for i, end := range degrees[:len(keys)] {
		own, place := members[start:end], isList|id(len(lists))<<lengthBits
		switch start, degrees[i] = end, id(len(own)); {
		case own[0] == gather.TooLong:
			t.entries[keys[i]], lists, degrees[i] = place|notCopied, append(lists, twins[i]), id(t.keys.Degree(twins[i]))
		case len(own) > 2:
			t.entries[keys[i]], lists = place|id(len(own)), append(lists, own...)
		default: // One or two, without a branch between them.
			more := id(len(own) - 1)
			t.entries[keys[i]] = own[0]&(more-1) | (place|2)&-more
			lists = append(lists, own[0], own[more])[:len(lists)+2*int(more)]
		}
	}
	return lists
}

// list returns a key's list, and what follows it.
func (t *twins) list(key id) []id { return t.lists[key/stretch][(t.entries[key]-isList)>>lengthBits:] }

func (t *twins) Head(key id) ([]id, int) {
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

func (t *twins) From(key, low id) []id {
	if members, degree := t.Head(key); len(members) == degree {
		return sets.AtLeast(members, low)
	}
	return t.keys.From(t.list(key)[0], low)
}

// locate finds the lists of some keys. No branch tells one member from several, which could not be predicted.
func (t *twins) locate(keys []id, firsts *[gather.MaxLists]*id, lengths *[gather.MaxLists]int) {
	for i, key := range keys {
		firsts[i] = &t.entries[key]
	}
	prefetch.Each(firsts[:len(keys)])
	for i, key := range keys {
		entry := t.entries[key]
		listed := entry / isList
		starts := [2]*id{firsts[i], &t.lists[key/stretch][(entry-isList)>>lengthBits&-listed]}
		firsts[i], lengths[i] = starts[listed], int(1+(entry&lengthMask-1)&-listed)
	}
}

func (t *twins) Prefetch(keys []id) {
	var firsts [gather.MaxLists]*id
	var lengths [gather.MaxLists]int
	for keys := range slices.Chunk(keys, gather.MaxLists) {
		t.locate(keys, &firsts, &lengths)
		prefetch.Each(firsts[:len(keys)])
	}
}

func (t *twins) Gather(dst, ends, keys []id, most int) []id {
	var firsts [gather.MaxLists]*id
	var lengths [gather.MaxLists]int
	var lists gather.Lists
	for keys := range slices.Chunk(keys, gather.MaxLists) {
		t.locate(keys, &firsts, &lengths)
		for i, n := range lengths[:len(keys)] {
			if lists.Set(i, firsts[i], n); n > min(most, longestCopy) {
				lists.SetTooLong(i)
			}
		}
		dst, ends = lists.Append(dst, ends[:len(keys)]), ends[len(keys):]
	}
	return dst
}
