//go:build !purego

package bihash

import "golang.org/x/sys/cpu"

//nolint:unused // The assembly reads it.
var useAVX512 = cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VL && cpu.X86.HasAVX512DQ && cpu.X86.HasBMI1 && cpu.X86.HasBMI2

// Every value that is looked up passes through these two. They choose their version themselves.

//go:noescape
func digestShort(lookups []lookup) (anyLong bool)

//go:noescape
func guessAtHome(x *index, lookups []lookup, homes []*bucket, unsettled *[stride]uint8) int
