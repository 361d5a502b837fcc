//go:build !purego

package pack

import (
	"strings"

	"golang.org/x/sys/cpu"
)

var useAVX512 = cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VL && cpu.X86.HasAVX512VBMI && cpu.X86.HasAVX512VBMI2 && cpu.X86.HasBMI2

// pack and unpack test useAVX512 themselves, and jump to the portable version if
// it is false. That saves a call for each value.

//go:noescape
func pack(buf *Buffer, text string) (n int, form Form)

//go:noescape
func unpack(text []byte, packed string, form Form)

// An unpackTable holds the operands with which the assembly unpacks one form. The
// assembly spreads the packed bytes over eight words, extracts eight codes from
// each word, looks up their letters, and inserts the dashes of a UUID.
//
//nolint:unused // The assembly reads it.
type unpackTable struct {
	letters [64]byte // indexed by the low six bits at a code's position
	spread  uint64   // a mask of the bytes in each word that receive packed bytes
	shifts  uint64   // the bit offset of each of a word's eight codes
	places  uint64   // a mask of the characters that are not dashes
}

// unpackTables is indexed by form.
//
//nolint:unused // The assembly reads it.
var unpackTables = func() (all [1 << FormBits]unpackTable) {
	const everywhere, fourBitShifts, sixBitShifts = 1<<64 - 1, 0x1c18_1410_0c08_0400, 0x2a24_1e18_120c_0600
	// A hex code has four bits. Repeating the digits makes the two bits above it irrelevant.
	all[hex] = unpackTable{[64]byte([]byte(strings.Repeat(common[:16], 4))), 0x0f * ones, fourBitShifts, everywhere}
	all[mixedCase] = unpackTable{[64]byte([]byte(mixedCaseAlphabet)), 0x3f * ones, sixBitShifts, everywhere}
	all[punctuated] = unpackTable{[64]byte([]byte(punctuatedAlphabet)), 0x3f * ones, sixBitShifts, everywhere}
	for _, form := range []Form{hex, mixedCase, punctuated} {
		all[form|padded] = all[form]
	}
	all[uuid] = all[hex]
	all[uuid].places &^= 1<<8 | 1<<13 | 1<<18 | 1<<23
	return all
}()
