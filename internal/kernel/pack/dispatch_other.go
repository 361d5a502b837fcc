//go:build !amd64 || purego

package pack

func pack(buf *Buffer, text string) (n int, form Form) { return packPortable(buf, text) }

func unpack(text []byte, packed string, form Form) { unpackPortable(text, packed, form) }
