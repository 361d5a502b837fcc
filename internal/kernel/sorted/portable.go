package sorted

// onesIfLess returns a mask of all ones if a < b, and otherwise 0, without a branch.
func onesIfLess(a, b uint32) int { return int((int64(a) - int64(b)) >> 63) }

// belowPortable counts the ids that are less than id.
func belowPortable(ids []uint32, id uint32) (at int) {
	for n := len(ids); n > 0; n /= 2 {
		at += (n - n/2) & onesIfLess(ids[at+n/2], id)
	}
	return at
}

// insertPortable needs capacity for one more entry in ids.
//
//nolint:unused // On amd64, only the assembly calls it.
func insertPortable(ids []uint32, id uint32) bool {
	at := belowPortable(ids, id)
	if at < len(ids) && ids[at] == id {
		return false
	}
	ids = ids[:len(ids)+1]
	copy(ids[at+1:], ids[at:])
	ids[at] = id
	return true
}

//nolint:unused // On amd64, only the assembly calls it.
func removePortable(ids []uint32, id uint32) bool {
	at := belowPortable(ids, id)
	if at == len(ids) || ids[at] != id {
		return false
	}
	copy(ids[at:], ids[at+1:])
	return true
}
