//go:build !purego

package bitvec

import "golang.org/x/sys/cpu"

var (
	useAVX2   = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT
	useAVX512 = useAVX2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VBMI2
)

func or(dst, src []uint64) {
	if useAVX2 {
		orAVX2(dst, src)
	} else {
		orPortable(dst, src)
	}
}

func list(dst []uint32, words []uint64, base uint32) int {
	switch {
	case useAVX512:
		return listAVX512(dst, words, base)
	case useAVX2:
		return listAVX2(dst, words, base)
	default:
		return listPortable(dst, words, base)
	}
}

// bytePositions lists the positions of the set bits in each value of a byte, for listAVX2.
//
//nolint:unused // The assembly reads it.
var bytePositions = func() (table [256][8]uint8) {
	for b := range table {
		n := 0
		for bit := range uint8(8) {
			if b>>bit&1 != 0 {
				table[b][n] = bit
				n++
			}
		}
	}
	return table
}()

// wordPositions holds the numbers from 0 to 63, for listAVX512.
//
//nolint:unused // The assembly reads it.
var wordPositions = func() (table [64]uint8) {
	for i := range table {
		table[i] = uint8(i)
	}
	return table
}()

//go:noescape
func orAVX2(dst, src []uint64)

//go:noescape
func listAVX2(dst []uint32, words []uint64, base uint32) int

//go:noescape
func listAVX512(dst []uint32, words []uint64, base uint32) int
