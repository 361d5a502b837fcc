package bihash

import (
	"iter"
	"strings"

	"github.com/costar-db/costar/internal/kernel/cow"
)

type epoch = cow.Epoch

// A Hash is a mutable set of tuples (member, key). It is not safe for
// concurrent use, but its views are. The zero value is an empty hash.
type Hash struct {
	live              View // the current tuples, which only the writer may read
	now               epoch
	memberIDs, keyIDs idAllocator
	touches           []Touch // non-nil only during Trace
}

// New returns an empty hash.
func New() *Hash { return &Hash{} }

// Len returns the number of tuples.
func (h *Hash) Len() int { return h.live.tuples }

// View returns a snapshot of the current tuples. It takes constant time.
func (h *Hash) View() *View {
	frozen := h.live
	h.now++
	return &frozen
}

// Insert adds the tuple of member x and key y, and reports whether it was absent.
func (h *Hash) Insert(x, y string) bool { return h.applyOne(Edit{Member: x, Key: y}) }

// Delete removes the tuple of member x and key y, and reports whether it was present.
// A member or key that has no other tuple is removed too, and its id is freed.
func (h *Hash) Delete(x, y string) bool { return h.applyOne(Edit{Member: x, Key: y, Delete: true}) }

func (h *Hash) applyOne(e Edit) bool {
	// Calling Apply would make the two slices escape to the heap.
	return len(h.applyEach([]Edit{e}, make([]Move, 0, 1))) > 0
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

// Degree returns the number of a key's members. It takes no view, so it does not cause
// later writes to copy anything.
func (h *Hash) Degree(key ID) int { return h.live.keys.Degree(key) }

// Degrees yields the id and the degree of each key. Like [Hash.Degree], it takes no view.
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

// Compact renumbers the values, in the same order and without gaps, if the freed ids
// far outnumber the tuples. It reports whether it did. Calling it after deletes keeps
// the memory proportional to the number of tuples, at a constant amortised cost.
func (h *Hash) Compact() bool {
	const toleratedIDs = 4096
	if h.memberIDs.freeCount+h.keyIDs.freeCount <= 4*h.live.tuples+toleratedIDs {
		return false
	}
	*h = *h.live.Compacted()
	return true
}
