package pack

import "encoding/binary"

// A field is how a text is written to a message or a checkpoint: a varint, its
// head, of the number of bytes above the form, and then those bytes. Fields are
// stored, so neither they nor the forms may ever change.

// AppendField appends a text as a field, and returns its form.
func AppendField(dst []byte, text string) ([]byte, Form) {
	var buf Buffer
	n, form := Pack(&buf, text)
	if form == Plain {
		return append(binary.AppendUvarint(dst, uint64(len(text))<<FormBits), text...), Plain
	}
	return append(binary.AppendUvarint(dst, uint64(n)<<FormBits|uint64(form)), buf[:n]...), form
}

// SplitHead returns what the head of a field says.
func SplitHead(head uint64) (size uint64, form Form) {
	return head >> FormBits, Form(head % (1 << FormBits))
}

// IsValid reports whether bytes from elsewhere may be unpacked. If they are not
// [Plain], they then give 1 to 64 characters of ASCII.
func IsValid(packed string, form Form) bool {
	switch n := len(packed); form &^ padded {
	case hex:
		return n >= minText/2 && n <= maxText/2
	case cased, marked:
		return n >= minText*6/8 && n <= maxText*6/8
	default:
		return form == Plain || n == uuidBytes
	}
}
