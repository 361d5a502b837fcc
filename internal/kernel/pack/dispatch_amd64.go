//go:build !purego

package pack

import (
	"strings"

	"golang.org/x/sys/cpu"
)

//nolint:unused // The assembly reads it.
var useAVX512 = cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VL && cpu.X86.HasAVX512VBMI && cpu.X86.HasAVX512VBMI2 && cpu.X86.HasBMI2

// These two choose their version themselves, which spares each value a call.

//go:noescape
func pack(buf *Buffer, text string) (n int, form Form)

//go:noescape
func unpack(text []byte, packed string, form Form)

// A spelling tells the vector code how to unpack one form.
//
//nolint:unused // The assembly reads it.
type spelling struct {
	letters [64]byte // by code, which may have other bits above it
	spread  uint64   // the bytes of each word that take the codes of eight characters
	shifts  uint64   // where those codes begin
	places  uint64   // the characters that are no dash
}

//nolint:unused // The assembly reads it.
var spellings = func() (all [1 << FormBits]spelling) {
	const everywhere, sixShifts = 1<<64 - 1, 0x2a24_1e18_120c_0600
	all[hex] = spelling{[64]byte([]byte(strings.Repeat(common[:16], 4))), 0x0f * ones, 0x1c18_1410_0c08_0400, everywhere}
	all[cased] = spelling{[64]byte([]byte(casedAlphabet)), 0x3f * ones, sixShifts, everywhere}
	all[marked] = spelling{[64]byte([]byte(markedAlphabet)), 0x3f * ones, sixShifts, everywhere}
	all[hex|padded], all[cased|padded], all[marked|padded], all[uuid] = all[hex], all[cased], all[marked], all[hex]
	all[uuid].places &^= 1<<8 | 1<<13 | 1<<18 | 1<<23
	return all
}()
