package pack

import "encoding/binary"

// A field is the encoding of a text in a message or a checkpoint:
//
//	head:  uvarint(size<<FormBits | form)
//	bytes: the size bytes of the packed or plain text
//
// Fields are stored durably, so neither this layout nor the forms may ever change.

// AppendField appends text to dst as a field, and also returns its form.
func AppendField(dst []byte, text string) ([]byte, Form) {
	var buf Buffer
	n, form := Pack(&buf, text)
	if form == Plain {
		return append(binary.AppendUvarint(dst, uint64(len(text))<<FormBits), text...), Plain
	}
	return append(binary.AppendUvarint(dst, uint64(n)<<FormBits|uint64(form)), buf[:n]...), form
}

// SplitHead returns the size and the form that the head of a field encodes.
func SplitHead(head uint64) (size uint64, form Form) {
	return head >> FormBits, Form(head % (1 << FormBits))
}

// IsValid reports whether untrusted bytes can safely be unpacked. Valid bytes of
// any form but [Plain] unpack to between 1 and 64 ASCII characters.
func IsValid(packed string, form Form) bool {
	switch n := len(packed); form &^ padded {
	case hex:
		return n >= minText/2 && n <= maxText/2
	case mixedCase, punctuated:
		return n >= minText*6/8 && n <= maxText*6/8
	default:
		return form == Plain || n == uuidBytes
	}
}
