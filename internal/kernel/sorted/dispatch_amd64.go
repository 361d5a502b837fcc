//go:build !purego

package sorted

import "golang.org/x/sys/cpu"

var useAVX512 = cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW && cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT

// below takes at most a window of ids.
func below(ids []uint32, id uint32) int {
	// A vector load of a very short list would wait for the cache line after it.
	if useAVX512 && len(ids) > 7 {
		return belowAVX512(ids, id)
	}
	return belowPortable(ids, id)
}

//go:noescape
func belowAVX512(ids []uint32, id uint32) int

// These two choose their version themselves, which spares each update two calls.

//go:noescape
func insert(ids []uint32, id uint32) bool

//go:noescape
func remove(ids []uint32, id uint32) bool
