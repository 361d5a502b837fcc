//go:build !purego

package delim

import "golang.org/x/sys/cpu"

// block is how many bytes the SIMD code handles in one iteration.
const block = 64

var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasPOPCNT

// markBlocks marks as many whole blocks as it can. It returns the number of marks, and the
// number of bytes that it has covered.
func markBlocks(buffer []uint32, text string, separator byte) (found, done int) {
	if !useAVX2 || len(text) < block {
		return 0, 0
	}
	done = len(text) &^ (block - 1)
	return markAVX2(buffer, text[:done], separator), done
}

// countBlocks counts in as many whole blocks as it can, and returns the number of bytes
// that it has covered. It leaves at least one byte, because it reads the byte after each
// CR.
func countBlocks(text string) (lines, quotes, done int) {
	if !useAVX2 || len(text) <= block {
		return 0, 0, 0
	}
	done = (len(text) - 1) &^ (block - 1)
	lines, quotes = countAVX2(text[:done])
	return lines, quotes, done
}

//go:noescape
func markAVX2(buffer []uint32, text string, separator byte) int

//go:noescape
func countAVX2(text string) (lines, quotes int)
