package rig

import "strconv"

// Numbered returns prefix followed by the digits of n.
func Numbered(prefix string, n uint64) string {
	var buf [24]byte
	return string(strconv.AppendUint(append(buf[:0], prefix...), n, 10))
}

// Scramble returns a number that looks random, and is the same for the same i.
func Scramble(i int) uint64 {
	n := uint64(i) * 0x9e37_79b9_7f4a_7c15
	n = (n ^ n>>31) * 0xbf58_476d_1ce4_e5b9
	return n ^ n>>29
}
