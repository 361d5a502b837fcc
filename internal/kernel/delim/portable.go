package delim

import (
	"math/bits"
	"strings"
)

// markPortable appends the marks of text, starting at offset i. It skips ordinary bytes
// eight at a time, treating a word as a vector of bytes.
func markPortable(marks []uint32, text string, i int, separator byte) []uint32 {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	for ; i < len(text); i++ {
		for ; len(text)-i > 8; i += 8 {
			b := text[i : i+8]
			word := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
				uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
			// Each subtraction underflows in a byte that matches, which sets that byte's high bit. The
			// borrow can also flag later bytes, but only the first flag is used.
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

func countPortable(text string) (lines, quotes int) {
	lines = strings.Count(text, "\n")
	if returns := strings.Count(text, "\r"); returns > 0 {
		lines += returns - strings.Count(text, "\r\n")
	}
	return lines, strings.Count(text, `"`)
}
