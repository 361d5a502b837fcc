// Package delim finds the bytes that give delimited text its structure, so that
// a parser can step from one to the next and never look at those in between.
//
// With AVX2 it reads 64 bytes at a time. Elsewhere, and with the build tag
// purego, the code is portable Go.
package delim

// Room is the capacity that [Mark] needs for a text of n bytes. The vector code
// writes a few offsets more than it finds.
func Room(n int) int { return n + 4 }

// Mark returns, in the memory of room, the ascending offsets of each separator,
// double quote, backslash and control character, and of the first byte of each
// run beyond ASCII. The separator must be ASCII.
func Mark(room []uint32, text string, separator byte) []uint32 {
	room = room[:Room(len(text))]
	found, done := markBlocks(room, text, separator)
	return markPortable(room[:found], text, done, separator)
}

// Count returns the number of line ends (LF, CRLF or CR) and of double quotes.
func Count(text string) (lines, quotes int) {
	lines, quotes, done := countBlocks(text)
	moreLines, moreQuotes := countPortable(text[done:])
	return lines + moreLines, quotes + moreQuotes
}
