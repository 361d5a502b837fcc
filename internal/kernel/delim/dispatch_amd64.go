//go:build !purego

package delim

import "golang.org/x/sys/cpu"

// block is how many bytes the vector code takes at once.
const block = 64

var useAVX2 = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasPOPCNT

// markBlocks marks the first done bytes of text.
func markBlocks(room []uint32, text string, separator byte) (found, done int) {
	if !useAVX2 || len(text) < block {
		return 0, 0
	}
	done = len(text) &^ (block - 1)
	return markAVX2(room, text[:done], separator), done
}

// countBlocks counts in the first done bytes of text. It stops short of the last
// byte, since it looks at the one after each CR.
func countBlocks(text string) (lines, quotes, done int) {
	if !useAVX2 || len(text) <= block {
		return 0, 0, 0
	}
	done = (len(text) - 1) &^ (block - 1)
	lines, quotes = countAVX2(text[:done])
	return lines, quotes, done
}

//go:noescape
func markAVX2(room []uint32, text string, separator byte) int

//go:noescape
func countAVX2(text string) (lines, quotes int)
