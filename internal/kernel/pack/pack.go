// Package pack stores identifiers in fewer bytes. UUIDs, hex strings and numbers
// take four bits a character, and texts from one of two 64-character alphabets
// take six. All other texts are left as they are.
//
// Each character is replaced by its position in the alphabet, and these codes are
// concatenated from the least significant bit of the first byte on. The dashes of
// a UUID are dropped. A [Form] records which alphabet was used.
//
// A text has exactly one packed representation. Two texts are therefore equal if
// and only if their forms and packed bytes are equal, and they can be hashed and
// compared without being unpacked.
package pack

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// Only texts with a length in this range are packed. Shorter ones would save too little.
const (
	minText = 16
	maxText = 64
)

// A Form says how a text is packed. It fits in FormBits bits.
type Form uint8

// FormBits is the width of a [Form].
const FormBits = 3

// Plain is the form of a text that is left as it is.
const Plain Form = 0

// These are the forms of packed texts. Each alphabet has a second form, in which the
// padded bit is set. It is used for a text whose last byte has enough unused bits for
// another character. That bit is needed to recover the length of the text.
const (
	uuid       Form = 1
	hex        Form = 2
	mixedCase  Form = 4 // digits and letters of both cases
	punctuated Form = 6 // digits, lower-case letters and punctuation
	padded     Form = 1
)

// A Buffer is large enough for any packed text.
type Buffer [maxText]byte

// Pack packs text into the first n bytes of buf. If the text cannot be packed, the
// form is [Plain] and buf has no meaning.
func Pack(buf *Buffer, text string) (n int, form Form) {
	if uint(len(text)-minText) <= maxText-minText {
		n, form = pack(buf, text)
	}
	return // With a bare return, the function is small enough to inline.
}

func packPortable(buf *Buffer, text string) (n int, form Form) {
	width := 4
	switch {
	case packUUID(buf, text):
		return uuidBytes, uuid
	case packHex(buf, text):
		form = hex
	default:
		width, form = 6, packSixBit(buf, text)
		if form == Plain {
			return 0, Plain
		}
	}
	n = (len(text)*width + 7) / 8
	if n*8-len(text)*width >= width {
		form |= padded
	}
	return n, form
}

// Append unpacks a text and appends it to dst.
func Append(dst []byte, packed string, form Form) []byte {
	if form == Plain {
		return append(dst, packed...)
	}
	n := uuidText
	switch form &^ padded {
	case hex:
		n = len(packed)*2 - int(form&padded)
	case mixedCase, punctuated:
		n = len(packed)*8/6 - int(form&padded)
	}
	dst = slices.Grow(dst, n)[:len(dst)+n]
	unpack(dst[len(dst)-n:], packed, form)
	return dst
}

func unpackPortable(dst []byte, packed string, form Form) {
	var buf Buffer
	copy(buf[:], packed)
	var text [maxText]byte
	switch form &^ padded {
	case hex:
		unpackHex(&text, &buf, len(packed))
	case mixedCase:
		unpackSixBit(&text, &buf, len(packed), mixedCaseAlphabet)
	case punctuated:
		unpackSixBit(&text, &buf, len(packed), punctuatedAlphabet)
	default:
		unpackUUID(&text, &buf)
	}
	copy(dst, text[:])
}

// Prefix returns the first eight bytes of the unpacked text as a big-endian number,
// so that prefixes sort like their texts. A shorter text is padded with zeros.
func Prefix(packed string, form Form) uint64 {
	var first [8]byte
	switch form &^ padded {
	case mixedCase:
		return sixBitPrefix(packed, mixedCaseAlphabet)
	case punctuated:
		return sixBitPrefix(packed, punctuatedAlphabet)
	}
	switch {
	case form != Plain:
		return bits.ReverseBytes64(toHex(le.Uint32([]byte(packed[:4]))))
	case len(packed) >= len(first):
		return binary.BigEndian.Uint64([]byte(packed[:8]))
	}
	copy(first[:], packed)
	return binary.BigEndian.Uint64(first[:])
}

// Text unpacks a text. It allocates unless the form is [Plain].
func Text(packed string, form Form) string {
	if form == Plain {
		return packed
	}
	var buf [maxText]byte
	return string(Append(buf[:0], packed, form))
}

var le = binary.LittleEndian

// ones has the value 1 in each byte. Multiplying a byte by it repeats that byte.
const ones = 0x0101_0101_0101_0101

// word returns the eight characters of text that start at index i. Past the end of the
// text it returns '0', which has code 0 in every alphabet. The text has at least eight
// bytes.
func word(text string, i int) uint64 {
	at := min(i, len(text)-8)
	beyond := uint(i-at) * 8 % 64
	return (le.Uint64([]byte(text[at:at+8]))^'0'*ones)>>beyond ^ '0'*ones
}
