// Package delim finds the bytes that give delimited text its structure, so that a parser
// can jump from one to the next without looking at the bytes in between.
//
// On processors with AVX2 it uses SIMD instructions on 64 bytes at a time. Elsewhere, and
// with the build tag purego, it uses portable Go.
package delim

// Capacity returns the size of the buffer that [Mark] needs for a text of n bytes. The
// SIMD code writes up to four more offsets than it finds.
func Capacity(n int) int { return n + 4 }

// Mark returns the ascending offsets in text of each separator, double quote, backslash
// and control character, and of the first byte of each run of non-ASCII bytes. It stores
// them in buffer. The separator must be ASCII.
func Mark(buffer []uint32, text string, separator byte) []uint32 {
	buffer = buffer[:Capacity(len(text))]
	found, done := markBlocks(buffer, text, separator)
	return markPortable(buffer[:found], text, done, separator)
}

// Count returns the number of line ends (LF, CRLF or CR) and of double quotes.
func Count(text string) (lines, quotes int) {
	lines, quotes, done := countBlocks(text)
	moreLines, moreQuotes := countPortable(text[done:])
	return lines + moreLines, quotes + moreQuotes
}
