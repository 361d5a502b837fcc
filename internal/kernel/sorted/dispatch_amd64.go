//go:build !purego

package sorted

import "golang.org/x/sys/cpu"

var useAVX512 = cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW && cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT

// below counts the ids that are less than id. There must be at most window ids.
func below(ids []uint32, id uint32) int {
	// A vector load of a very short list would wait for the cache line after it.
	if useAVX512 && len(ids) > 7 {
		return belowAVX512(ids, id)
	}
	return belowPortable(ids, id)
}

//go:noescape
func belowAVX512(ids []uint32, id uint32) int

// insert and remove test useAVX512 themselves, and jump to the portable version if
// it is false. That saves two calls for each update.

//go:noescape
func insert(ids []uint32, id uint32) bool

//go:noescape
func remove(ids []uint32, id uint32) bool
