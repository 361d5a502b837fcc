//go:build !purego

package pack

import "golang.org/x/sys/cpu"

var useAVX512 = cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VL && cpu.X86.HasAVX512VBMI && cpu.X86.HasAVX512VBMI2 && cpu.X86.HasBMI2

func packBits(buf *Buffer, text string) (bits int, form Form) {
	if useAVX512 {
		return packAVX512(buf, text)
	}
	return packPortable(buf, text)
}

//go:noescape
func packAVX512(buf *Buffer, text string) (bits int, form Form)
