package join

import (
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// twins leads from the keys of one relation to the members that they have in
// another. It copies short lists, each of which spares the scan two cache misses.
type twins struct {
	// entries has for each key its only member, or isList and a place in the lists of its stretch, or none.
	entries []id
	// A list is its length and its members, or else 0 and the twin's id among keys.
	lists [][]id
	keys  *bihash.Side
}

const isList, longestCopy = 1 << 31, 15

func newTwins(bound int, keys *bihash.Side) twins {
	return twins{make([]id, bound), make([][]id, bound/stretch+1), keys}
}

// add gives a key its twin, and returns the lists of its stretch and the twin's degree.
func (t *twins) add(lists []id, key, twin id) (_ []id, degree int) {
	members, degree := t.keys.Head(twin)
	if degree == 1 {
		t.entries[key] = members[0]
		return lists, 1
	}
	if t.entries[key] = isList | id(len(lists)); degree > longestCopy || degree > len(members) {
		return append(lists, 0, twin), degree
	}
	return append(append(lists, id(degree)), members...), degree
}

func (t *twins) list(key id) []id { return t.lists[key/stretch][t.entries[key]-isList:] }

func (t *twins) Head(key id) ([]id, int) {
	switch entry := t.entries[key]; {
	case entry < isList:
		return t.entries[key : key+1 : key+1], 1
	case entry == sets.None:
		return nil, 0
	}
	list := t.list(key)
	if n := int(list[0]); n > 0 {
		return list[1 : 1+n : 1+n], n
	}
	return t.keys.Head(list[1])
}

func (t *twins) From(key, low id) []id {
	if members, degree := t.Head(key); len(members) == degree {
		return sets.AtLeast(members, low)
	}
	return t.keys.From(t.list(key)[1], low)
}

func (t *twins) Prefetch(keys []id) {
	var listed [2 * sets.KeysAhead]id
	q := make(prefetch.Queue, 0, len(listed))
	for keys := range slices.Chunk(keys, len(listed)) {
		// Without a branch between them, these loads overlap.
		n := 0
		for _, key := range keys {
			listed[n] = key
			n += int((t.entries[key] + 1) / isList) // None wraps around.
		}
		for _, key := range listed[:n] {
			if t.entries[key] >= isList {
				q = prefetch.Append(q, t.list(key)[:1])
			}
		}
		q = q.Fetch()
	}
}
