//go:build !amd64 || purego

package pack

// This build has no SIMD code. Only tests read this variable.
var useAVX512 bool

func pack(buf *Buffer, text string) (n int, form Form) { return packPortable(buf, text) }

func unpack(text []byte, packed string, form Form) { unpackPortable(text, packed, form) }
