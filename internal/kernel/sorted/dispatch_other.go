//go:build !amd64 || purego

package sorted

// This build has no SIMD code. Only tests read this variable.
var useAVX512 bool

func below(ids []uint32, id uint32) int   { return belowPortable(ids, id) }
func insert(ids []uint32, id uint32) bool { return insertPortable(ids, id) }
func remove(ids []uint32, id uint32) bool { return removePortable(ids, id) }
