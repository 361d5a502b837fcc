//go:build !purego

package bihash

import "golang.org/x/sys/cpu"

var useAVX512 = cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VL && cpu.X86.HasAVX512DQ && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

// Every lookup passes through hashShort and probeHomes. They test useAVX512 themselves,
// and jump to the portable version if it is false, which saves a call.

//go:noescape
func hashShort(lookups []lookup) (anyLong bool)

//go:noescape
func probeHomes(x *index, lookups []lookup, homes []*bucket, unresolved *[batchSize]uint8) int
