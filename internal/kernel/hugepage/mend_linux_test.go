//go:build !race

package hugepage

import (
	"bytes"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMendingFillsGapsWithinItsAllowanceAndIsUndone(t *testing.T) {
	skipWithoutAdvice(t)
	const mib, blockSize = 1 << 20, 64 << 10
	region := Reserve(256 * mib)
	blocks := make([][]byte, 96*mib/blockSize)
	for i := range blocks {
		blocks[i] = bytes.Repeat([]byte{byte(i)}, blockSize)
	}
	for i := 0; i < len(blocks); i += 2 {
		blocks[i] = nil
	}
	region.Suspend()
	debug.FreeOSMemory()
	resident := func() int64 {
		_, bytes := region.frames()
		return bytes
	}
	before := resident()
	if region.Mend(before + 24*mib); region.mended == 0 {
		t.Skip("this system makes no huge pages whole")
	}
	filled := resident()
	require.Greater(t, filled, before)
	require.LessOrEqual(t, filled, before+28*mib, "with some for the test itself")
	region.Mend(0)
	require.Less(t, resident(), before+(filled-before)/2+2*mib)
	for i := 1; i < len(blocks); i += 2 {
		require.Equal(t, blockSize, bytes.Count(blocks[i], []byte{byte(i)}))
	}
}
