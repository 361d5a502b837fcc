// Package pack stores identifiers in fewer bytes: UUIDs, hex and digits in four
// bits a character, and other texts of a small alphabet in six.
//
// A text has exactly one packed form, so two texts are equal just if their forms
// and packed bytes are, and neither needs unpacking to be hashed or compared.
package pack

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// Only texts of these lengths are packed. Shorter ones would gain too little.
const (
	minText = 16
	maxText = 64
)

// A Form says how a text is packed. It takes FormBits bits.
type Form uint8

// FormBits is the width of a [Form].
const FormBits = 3

// Plain is the form of a text that is left as it is.
const Plain Form = 0

// Each alphabet has a second form, one above it, for a text whose last byte has
// room for another character.
const (
	uuid   Form = 1
	hex    Form = 2
	cased  Form = 4 // letters of both cases
	marked Form = 6 // lower-case letters and punctuation
	padded Form = 1
)

// A Buffer has room for any packed text.
type Buffer [maxText]byte

// Pack packs a text into the first n bytes of buf, unless its form is [Plain].
func Pack(buf *Buffer, text string) (n int, form Form) {
	if uint(len(text)-minText) <= maxText-minText {
		n, form = pack(buf, text)
	}
	return // Written so, it is inlined.
}

func packPortable(buf *Buffer, text string) (n int, form Form) {
	width := 4
	switch {
	case packUUID(buf, text):
		return uuidBytes, uuid
	case packHex(buf, text):
		form = hex
	default:
		if width, form = 6, packSixes(buf, text); form == Plain {
			return 0, Plain
		}
	}
	n = (len(text)*width + 7) / 8
	if n*8-len(text)*width >= width {
		form |= padded
	}
	return n, form
}

// Append appends the text that was packed.
func Append(dst []byte, packed string, form Form) []byte {
	if form == Plain {
		return append(dst, packed...)
	}
	n := uuidText
	switch form &^ padded {
	case hex:
		n = len(packed)*2 - int(form&padded)
	case cased, marked:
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
	case cased:
		unpackSixes(&text, &buf, len(packed), casedAlphabet)
	case marked:
		unpackSixes(&text, &buf, len(packed), markedAlphabet)
	default:
		unpackUUID(&text, &buf)
	}
	copy(dst, text[:])
}

// Prefix returns the first eight bytes of the text that was packed, as a number that
// orders as they do. A shorter text is filled up with zeros.
func Prefix(packed string, form Form) uint64 {
	var first [8]byte
	switch form &^ padded {
	case cased:
		return sixesPrefix(packed, casedAlphabet)
	case marked:
		return sixesPrefix(packed, markedAlphabet)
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

// Text returns the text that was packed. It allocates unless that is [Plain].
func Text(packed string, form Form) string {
	if form == Plain {
		return packed
	}
	var room [maxText]byte
	return string(Append(room[:0], packed, form))
}

var le = binary.LittleEndian

const ones = 0x0101_0101_0101_0101

// word returns the eight characters from i on. Beyond the end they are '0', which
// every alphabet has as code 0.
func word(text string, i int) uint64 {
	at := min(i, len(text)-8)
	beyond := uint(i-at) * 8 % 64
	return (le.Uint64([]byte(text[at:at+8]))^'0'*ones)>>beyond ^ '0'*ones
}
