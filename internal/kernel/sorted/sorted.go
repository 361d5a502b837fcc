// Package sorted searches and edits ascending lists of distinct ids.
//
// A binary search and a move each end in a branch that cannot be predicted,
// which costs more than the work. With AVX-512, short lists are therefore
// read whole. Elsewhere, and with the build tag purego, the code is portable Go.
package sorted

// window is the length at which a search stops halving.
const window = 64

// Search is slices.BinarySearch without its unpredictable branches.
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

// Insert puts id in its place among all but the last of ids, which is spare
// room, and reports whether it was absent. If not, the list is unchanged.
func Insert(ids []uint32, id uint32) bool { return insert(ids[:len(ids)-1], id) }

// Remove takes id out, leaving the last of ids as spare room, and reports
// whether it was present. If not, the list is unchanged.
func Remove(ids []uint32, id uint32) bool { return remove(ids, id) }
