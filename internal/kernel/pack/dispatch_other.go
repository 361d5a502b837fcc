//go:build !amd64 || purego

package pack

func packBits(buf *Buffer, text string) (bits int, form Form) { return packPortable(buf, text) }

func unpack(text []byte, packed string, form Form) { unpackPortable(text, packed, form) }
