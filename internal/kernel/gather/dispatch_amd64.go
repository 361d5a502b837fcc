//go:build !purego

package gather

import "golang.org/x/sys/cpu"

// hasConflict is set if the processor can find the repeats in a vector.
var hasConflict = cpu.X86.HasAVX512CD && cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT

// distinct is [Sets.Add] for a list that fits a vector, and returns the size of the set.
//
//go:noescape
func distinct(set *[vector]uint32, list []uint32, low, skip uint32) int
