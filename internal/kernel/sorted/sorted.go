// Package sorted searches and edits ascending lists of distinct ids.
//
// On a short list, the mispredicted branches of a binary search or a memmove cost
// more than the work itself. With AVX-512, this package therefore processes short
// lists whole, without such branches.
// Elsewhere, and with the build tag purego, the code is portable Go.
package sorted

// window is the number of ids that below can compare in one call.
const window = 64

// Search is equivalent to slices.BinarySearch, but has no unpredictable branches.
func Search(ids []uint32, id uint32) (int, bool) {
	at, n := 0, len(ids)
	for n > window {
		half := n / 2
		at += half & onesIfLess(ids[at+half], id)
		n -= half
	}
	at += below(ids[at:at+n], id)
	return at, at < len(ids) && ids[at] == id
}

// Insert inserts id into the list ids[:len(ids)-1], which grows into the last entry.
// If id is already in the list, it changes nothing and returns false.
func Insert(ids []uint32, id uint32) bool { return insert(ids[:len(ids)-1], id) }

// Remove removes id from ids, which leaves the last entry unused. If id is not in
// the list, it changes nothing and returns false.
func Remove(ids []uint32, id uint32) bool { return remove(ids, id) }
