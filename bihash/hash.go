package bihash

import (
	"iter"
	"strings"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

type epoch = cow.Epoch

// A Hash is a mutable set of tuples (member, key). It is not safe for
// concurrent use, but its views are. The zero value is empty.
type Hash struct {
	live          View
	now           epoch
	members, keys interner
	queue         prefetch.Queue
	touches       []Touch // nil but during Trace
}

// New returns an empty hash.
func New() *Hash { return &Hash{} }

// View returns the tuples as they are now, in constant time.
func (h *Hash) View() *View {
	frozen := h.live
	h.now++
	return &frozen
}

// Insert gives key y to member x, and reports whether that changed anything.
func (h *Hash) Insert(x, y string) bool { return h.applyOne(Edit{Member: x, Key: y}) }

// Delete takes key y from member x, and reports whether that changed anything.
// A value that has no other tuple is freed.
func (h *Hash) Delete(x, y string) bool { return h.applyOne(Edit{Member: x, Key: y, Delete: true}) }

func (h *Hash) applyOne(e Edit) bool {
	h.setSlack()
	return len(h.applyEach([]Edit{e}, make([]Move, 0, 1))) > 0 // Apply would move the edit to the heap.
}

// KeysOf returns a copy of member x's keys.
func (h *Hash) KeysOf(x string) []string { return neighborValues(x, &h.live.members, &h.live.keys) }

// MembersOf returns a copy of key y's members.
func (h *Hash) MembersOf(y string) []string { return neighborValues(y, &h.live.keys, &h.live.members) }

func neighborValues(value string, own, opposite *Side) []string {
	id, ok := own.Lookup(value)
	if !ok {
		return nil
	}
	values := make([]string, 0, own.Degree(id))
	for neighbor := range own.Neighbors(id) {
		values = append(values, strings.Clone(opposite.Value(neighbor)))
	}
	return values
}

// Degree returns the number of a key's members. Unlike reading it from a view,
// it makes the writer copy nothing afterwards.
func (h *Hash) Degree(key ID) int { return h.live.keys.Degree(key) }

// Degrees yields each key's id and degree, as [Hash.Degree] gives it.
func (h *Hash) Degrees() iter.Seq2[ID, int] {
	return func(yield func(ID, int) bool) {
		for key := range h.live.keys.IDs() {
			degree := 1
			if h.live.keys.IsShared(key) {
				degree = h.live.keys.Degree(key)
			}
			if !yield(key, degree) {
				return
			}
		}
	}
}

// Compact renumbers the values, in order and without gaps, if the freed ids far
// outnumber the tuples, and reports whether it did. Called after deletes, it keeps
// memory in proportion to the tuples at a constant amortised cost.
func (h *Hash) Compact() bool {
	const tolerated = 4096
	if h.members.unused+h.keys.unused <= 4*h.live.tuples+tolerated {
		return false
	}
	*h = *h.live.Compacted()
	return true
}
