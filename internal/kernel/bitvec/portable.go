package bitvec

import "math/bits"

func orPortable(dst, src []uint64) {
	dst = dst[:len(src)]
	for i, w := range src {
		dst[i] |= w
	}
}

// listPortable, like the SIMD versions, returns -1 if dst is too short.
func listPortable(dst []uint32, words []uint64, base uint32) int {
	n := 0
	for _, w := range words {
		if w != 0 && len(dst)-n < Slack {
			return -1
		}
		// The loop writes four entries at a time, even if fewer bits are left. For
		// most words that avoids the mispredicted exit of a loop over single bits.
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
