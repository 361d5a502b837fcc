//go:build !amd64 || purego

package bihash

// This build has no SIMD code. Only tests read this variable.
var useAVX512 bool

func hashShort(lookups []lookup) (anyLong bool) { return hashShortPortable(lookups) }

func probeHomes(x *index, lookups []lookup, homes []*bucket, unresolved *[batchSize]uint8) int {
	return probeHomesPortable(x, lookups, homes, unresolved)
}
