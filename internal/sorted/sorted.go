// Package sorted searches ascending lists of ids.
package sorted

import "github.com/costar-db/costar/internal/bitvec"

// Search is slices.BinarySearch without its unpredictable branches.
func Search(ids []uint32, id uint32) (int, bool) {
	at, n := 0, len(ids)
	for n > bitvec.MaxBelow {
		half := n / 2
		less := int((int64(ids[at+half]) - int64(id)) >> 63) // all ones or zero
		at += half & less
		n -= half
	}
	at += bitvec.Below(ids[at:at+n], id)
	return at, at < len(ids) && ids[at] == id
}
