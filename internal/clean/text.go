package clean

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// IsSpace reports whether r is a Unicode space, a zero-width space or a byte-order mark.
func IsSpace(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }

// appendLower appends text without the spaces around it, in NFC and in lower case.
func appendLower(dst []byte, text string) []byte {
	text = strings.TrimSpace(text)
	start := len(dst)
	dst = append(dst, text...)
	var allBits byte
	added := dst[start:]
	for i, c := range added {
		allBits |= c
		added[i] = c | caseBit[c]
	}
	if allBits < utf8.RuneSelf {
		return dst
	}
	dst = dst[:start]
	for _, r := range norm.NFC.String(strings.TrimFunc(text, IsSpace)) {
		dst = utf8.AppendRune(dst, unicode.ToLower(r))
	}
	return dst
}

// caseBit holds the bit that turns an ASCII capital into lower case, and 0 for every
// other byte. Looking it up avoids a branch for each byte.
var caseBit = func() (bits [256]byte) {
	for c := 'A'; c <= 'Z'; c++ {
		bits[c] = 'a' - 'A'
	}
	return bits
}()

// appendTrimmed appends text without spaces and punctuation at its ends, and with one
// ASCII space for each run of spaces inside it.
func appendTrimmed(dst []byte, text string) []byte {
	text = strings.TrimFunc(text, func(r rune) bool { return IsSpace(r) || unicode.IsPunct(r) })
	afterSpace := false
	for _, r := range text {
		isSpace := (r <= ' ' || r >= utf8.RuneSelf) && IsSpace(r)
		if !isSpace {
			dst = utf8.AppendRune(dst, r)
		} else if !afterSpace {
			dst = append(dst, ' ')
		}
		afterSpace = isSpace
	}
	return dst
}

// appendLettersAndDigits appends the letters and digits of text, in lower case and
// without accents.
func appendLettersAndDigits(dst []byte, text string) []byte {
	start := len(dst)
	for i := range len(text) {
		c := text[i] | caseBit[text[i]]
		if c >= utf8.RuneSelf {
			return appendFolded(dst[:start], text)
		}
		if 'a' <= c && c <= 'z' || isDigit(c) {
			dst = append(dst, c)
		}
	}
	return dst
}

// appendFolded is like appendLettersAndDigits, but for text that is not all ASCII.
func appendFolded(dst []byte, text string) []byte {
	// Symbols are dropped before decomposition, which would turn ™ into letters.
	text = strings.Map(func(r rune) rune {
		if isWordRune(r) {
			return r
		}
		return -1
	}, text)
	var folded []byte
	for _, r := range norm.NFKD.String(text) {
		r = unicode.ToLower(r)
		if plain, ok := plainLetters[r]; ok {
			folded = append(folded, plain...)
		} else if isWordRune(r) && !unicode.Is(accents, r) {
			folded = utf8.AppendRune(folded, r)
		}
	}
	return append(dst, norm.NFC.Bytes(folded)...)
}

// isWordRune reports whether r is a letter, a digit or a combining mark. Marks are included
// because scripts such as Devanagari and Thai write their vowels with them.
func isWordRune(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r) }

// accents are the combining marks that writers often leave out.
var accents = &unicode.RangeTable{R16: []unicode.Range16{
	{Lo: 0x02b9, Hi: 0x02bf, Stride: 1}, // apostrophes that Unicode classes as letters
	{Lo: 0x0300, Hi: 0x036f, Stride: 1}, // Latin, Greek and Cyrillic accents
	{Lo: 0x0591, Hi: 0x05c7, Stride: 1}, // Hebrew points
	{Lo: 0x064b, Hi: 0x065f, Stride: 1}, // Arabic vowel marks
	{Lo: 0x1ab0, Hi: 0x1aff, Stride: 1}, // further accents
	{Lo: 0x1dc0, Hi: 0x1dff, Stride: 1},
	{Lo: 0x20d0, Hi: 0x20ff, Stride: 1}, // marks for symbols
	{Lo: 0xfe00, Hi: 0xfe0f, Stride: 1}, // variation selectors
}}

// plainLetters holds replacements for the letters that Unicode does not decompose into a base and an accent.
var plainLetters = map[rune]string{
	'ß': "ss", 'æ': "ae", 'œ': "oe", 'ø': "o", 'ł': "l", 'đ': "d", 'ð': "d", 'þ': "th", 'ħ': "h", 'ı': "i", 'ς': "σ",
}
