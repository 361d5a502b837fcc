//go:build !purego

package bitvec

import "iter"

// levels switches to each kind of kernel that the processor can run.
func levels() iter.Seq[string] {
	return func(yield func(string) bool) {
		hasAVX2, hasAVX512 := useAVX2, useAVX512
		defer func() { useAVX2, useAVX512 = hasAVX2, hasAVX512 }()
		if hasAVX512 && !yield("avx512") {
			return
		}
		useAVX512 = false
		if hasAVX2 && !yield("avx2") {
			return
		}
		useAVX2 = false
		yield("portable")
	}
}
