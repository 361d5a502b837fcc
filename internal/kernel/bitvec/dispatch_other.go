//go:build !amd64 || purego

package bitvec

// This build has no SIMD code. Only tests read these variables.
var useAVX2, useAVX512 bool

func or(dst, src []uint64) { orPortable(dst, src) }

func list(dst []uint32, words []uint64, base uint32) int { return listPortable(dst, words, base) }
