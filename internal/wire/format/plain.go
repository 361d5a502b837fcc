package format

import (
	"encoding/binary"
	"unsafe"
)

// An escaper appends a value as a format writes it. It reports whether it added the
// formula guard, which is a leading ' that keeps a spreadsheet from running the value.
type escaper func(dst []byte, value string) (_ []byte, guarded bool)

// verbatim is the escaper that changes nothing.
func verbatim(dst []byte, value string) (_ []byte, guarded bool) { return append(dst, value...), false }

// isPlain is a quick test for a value that no format has to escape or guard, and that
// CSV need not quote. It is conservative: it also rejects some values that need nothing.
func isPlain(value string) bool {
	const ones, topBits = 0x0101_0101_0101_0101, 0x8080_8080_8080_8080
	// special sets the top bit of some byte if the word has a byte that is not ASCII,
	// that is a comma or sorts before it, or that is a backslash.
	special := func(word uint64) uint64 { return word | (word - (','+1)*ones) | ((word ^ '\\'*ones) - ones) }
	var found uint64
	// The bytes are only read, so they may alias the string.
	b := unsafe.Slice(unsafe.StringData(value), len(value))
	if len(b) >= 8 {
		// The last word may overlap the one before it.
		found = special(binary.LittleEndian.Uint64(b[len(b)-8:]))
		for ; len(b) > 8; b = b[8:] {
			found |= special(binary.LittleEndian.Uint64(b))
		}
	} else {
		for _, c := range b {
			found |= special(uint64(c) * ones)
		}
	}
	return found&topBits == 0 && (value == "" || !mayStartFormula(value[0]))
}

// mayStartFormula reports whether a value that starts with this byte may be a formula.
// It omits '+', which sorts before the comma and so is never plain.
func mayStartFormula(first byte) bool { return first == '-' || first == '=' || first == '@' }

// asString returns b as a string without copying it. This is safe as long as those
// bytes do not change while the string is in use, so no caller keeps the string.
func asString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
