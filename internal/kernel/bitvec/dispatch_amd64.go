//go:build !purego

package bitvec

import "golang.org/x/sys/cpu"

var (
	useAVX2   = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2 && cpu.X86.HasPOPCNT
	useAVX512 = useAVX2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512DQ &&
		cpu.X86.HasAVX512VBMI2 && cpu.X86.HasAVX512VPOPCNTDQ
)

func or(dst, src []uint64) {
	switch {
	case useAVX512:
		orAVX512(dst, src)
	case useAVX2:
		orAVX2(dst, src)
	default:
		orPortable(dst, src)
	}
}

func andNot(dst, src []uint64) {
	switch {
	case useAVX512:
		andNotAVX512(dst, src)
	case useAVX2:
		andNotAVX2(dst, src)
	default:
		andNotPortable(dst, src)
	}
}

func andCount(a, b []uint64) int {
	switch {
	case useAVX512:
		return andCountAVX512(a, b)
	case useAVX2:
		return andCountAVX2(a, b)
	default:
		return andCountPortable(a, b)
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

// bytePositions lists the set bits of each byte, for listAVX2.
//
//nolint:unused // Assembly reads it.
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

// wordPositions counts from 0 to 63, for listAVX512.
//
//nolint:unused // Assembly reads it.
var wordPositions = func() (table [64]uint8) {
	for i := range table {
		table[i] = uint8(i)
	}
	return table
}()

//go:noescape
func orAVX2(dst, src []uint64)

//go:noescape
func andNotAVX2(dst, src []uint64)

//go:noescape
func andCountAVX2(a, b []uint64) int

//go:noescape
func listAVX2(dst []uint32, words []uint64, base uint32) int

//go:noescape
func orAVX512(dst, src []uint64)

//go:noescape
func andNotAVX512(dst, src []uint64)

//go:noescape
func andCountAVX512(a, b []uint64) int

//go:noescape
func listAVX512(dst []uint32, words []uint64, base uint32) int
