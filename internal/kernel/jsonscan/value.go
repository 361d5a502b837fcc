package jsonscan

import (
	"errors"
	"math/bits"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Kind is the type of a value.
type Kind uint8

// These are the kinds of JSON value. The zero Value has the kind Missing.
const (
	Missing Kind = iota
	Null
	Boolean
	Number
	String
	Array
	Object
)

// String names the kind so that it can follow "x is".
func (k Kind) String() string {
	return [...]string{"missing", "null", "a boolean", "a number", "a string", "an array", "an object"}[k]
}

// [Value.Text] returns these errors. They are worded to follow the name of a field.
var (
	ErrInvalidUTF8   = errors.New("is not valid UTF-8")
	ErrLoneSurrogate = errors.New("holds half of a UTF-16 surrogate pair")
)

// A Value is one well-formed JSON value. Raw is its text, as a substring of the scanned
// text.
type Value struct {
	Raw  string
	Kind Kind

	escaped  bool // it is a string that contains a backslash
	nonASCII bool // it is a string that contains non-ASCII bytes
}

// Text returns the decoded content of a string, or the literal text of any other value. It
// allocates only for a string with escapes.
func (v Value) Text() (string, error) {
	if v.Kind != String {
		return v.Raw, nil
	}
	text := v.Raw[1 : len(v.Raw)-1]
	if v.nonASCII && !utf8.ValidString(text) {
		return "", ErrInvalidUTF8
	}
	if v.escaped {
		return unescapeAll(text)
	}
	return text, nil
}

// Elements calls element for each element of an array.
func (v Value) Elements(element func(Value)) {
	s := Scanner{Text: v.Raw}
	s.Array(element)
}

func unescapeAll(text string) (string, error) {
	var out strings.Builder
	out.Grow(len(text))
	for {
		i := strings.IndexByte(text, '\\')
		if i < 0 {
			out.WriteString(text)
			return out.String(), nil
		}
		out.WriteString(text[:i])
		r, size := unescape(text[i:])
		text = text[i+size:]
		if utf16.IsSurrogate(r) {
			low, size := unescape(text)
			r = utf16.DecodeRune(r, low)
			if r == utf8.RuneError {
				return "", ErrLoneSurrogate
			}
			text = text[size:]
		}
		out.WriteRune(r)
	}
}

// unescape decodes the escape that text starts with. size is 0 if there is none.
func unescape(text string) (r rune, size int) {
	if len(text) < 2 || text[0] != '\\' {
		return 0, 0
	}
	if i := strings.IndexByte(`"\/bfnrt`, text[1]); i >= 0 {
		return rune("\"\\/\b\f\n\r\t"[i]), 2
	}
	if text[1] != 'u' || len(text) < 6 {
		return 0, 0
	}
	code, err := strconv.ParseUint(text[2:6], 16, 16)
	if err != nil {
		return 0, 0
	}
	return rune(code), 6
}

// PlainLen counts the leading bytes of text that stand for themselves in a JSON
// string: ASCII other than quotes, backslashes and control characters.
func PlainLen(text string) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	n := 0
	for ; len(text)-n >= 8; n += 8 {
		b := text[n : n+8]
		word := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
			uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
		// The word is treated as a vector of eight bytes. Each subtraction underflows in a byte
		// that matches, which sets that byte's high bit. The borrow can also mark later bytes, but
		// only the first mark is used.
		quotes, backslashes, controls := (word^'"'*ones)-ones, (word^'\\'*ones)-ones, word-' '*ones
		if marks := (quotes | backslashes | controls | word) & highs; marks != 0 {
			return n + bits.TrailingZeros64(marks)/8
		}
	}
	for n < len(text) && text[n] >= ' ' && text[n] < 0x80 && text[n] != '"' && text[n] != '\\' {
		n++
	}
	return n
}
