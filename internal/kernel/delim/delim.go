// Package delim finds the bytes that give delimited text its structure, so that a
// parser can jump from one to the next without looking at the bytes in between.
package delim

import (
	"math/bits"
	"strings"
)

// AppendMarks appends the ascending offsets in text of each separator, double quote,
// backslash and control character, and of the first byte of each run of non-ASCII bytes.
// The separator must be ASCII.
func AppendMarks(marks []uint32, text string, separator byte) []uint32 {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for i := 0; i < len(text); i++ {
		// Skip ordinary bytes eight at a time, treating a word as a vector of bytes.
		for ; len(text)-i > 8; i += 8 {
			b := text[i : i+8]
			word := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
				uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
			// Each subtraction borrows at a byte that it looks for, which sets that byte's
			// high bit. The borrow can also flag later bytes, but only the first flag is used.
			separators, quotes, backslashes := (word^uint64(separator)*ones)-ones, (word^'"'*ones)-ones, (word^'\\'*ones)-ones
			if flags := (separators | quotes | backslashes | (word - ' '*ones) | word) & highs; flags != 0 {
				i += bits.TrailingZeros64(flags) / 8
				break
			}
		}
		if c := text[i]; c == separator || c == '"' || c == '\\' || c < ' ' || c >= 0x80 && (i == 0 || text[i-1] < 0x80) {
			marks = append(marks, uint32(i))
		}
	}
	return marks
}

// Count returns the number of line ends (LF, CRLF or CR) and of double quotes.
func Count(text string) (lines, quotes int) {
	lines = strings.Count(text, "\n")
	if returns := strings.Count(text, "\r"); returns > 0 {
		lines += returns - strings.Count(text, "\r\n")
	}
	return lines, strings.Count(text, `"`)
}
