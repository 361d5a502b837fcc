package bitvec

import "math/bits"

func orPortable(dst, src []uint64) {
	dst = dst[:len(src)]
	for i, w := range src {
		dst[i] |= w
	}
}

func andNotPortable(dst, src []uint64) {
	dst = dst[:len(src)]
	for i, w := range src {
		dst[i] &^= w
	}
}

func andCountPortable(a, b []uint64) int {
	a = a[:len(b)]
	n := 0
	for i, w := range b {
		n += bits.OnesCount64(a[i] & w)
	}
	return n
}

// listPortable, like its vector twins, returns -1 if dst is too short.
func listPortable(dst []uint32, words []uint64, base uint32) int {
	n := 0
	for _, w := range words {
		if w != 0 && len(dst)-n < Slack {
			return -1
		}
		// Writing four entries at a time, wanted or not, spares most words
		// the mispredicted end of a loop over single bits.
		end := n + bits.OnesCount64(w)
		for ; n < end; n += 4 {
			out := dst[n : n+4 : n+4]
			out[0] = base + uint32(bits.TrailingZeros64(w))
			w &= w - 1
			out[1] = base + uint32(bits.TrailingZeros64(w))
			w &= w - 1
			out[2] = base + uint32(bits.TrailingZeros64(w))
			w &= w - 1
			out[3] = base + uint32(bits.TrailingZeros64(w))
			w &= w - 1
		}
		n = end
		base += 64
	}
	return n
}
