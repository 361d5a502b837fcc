//go:build !amd64 || purego

package bitvec

func or(dst, src []uint64)       { orPortable(dst, src) }
func andNot(dst, src []uint64)   { andNotPortable(dst, src) }
func andCount(a, b []uint64) int { return andCountPortable(a, b) }

func list(dst []uint32, words []uint64, base uint32) int { return listPortable(dst, words, base) }
