// Package sorted searches ascending lists of ids.
package sorted

// Search is slices.BinarySearch without its unpredictable branches.
func Search(ids []uint32, id uint32) (int, bool) {
	if len(ids) == 0 || ids[len(ids)-1] < id {
		return len(ids), false
	}
	at := 0
	for n := len(ids); n > 1; {
		half := n / 2
		below := int((int64(ids[at+half-1]) - int64(id)) >> 63) // all ones or zero
		at += half & below
		n -= half
	}
	return at, ids[at] == id
}
