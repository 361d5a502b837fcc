//go:build !race

package hugepage

import (
	"bytes"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRebuildFillsGapsWithinItsBudgetAndEmptiesThemAgain(t *testing.T) {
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
	region.Rebuild(before + 24*mib)
	if region.filledEnd == 0 {
		t.Skip("this system cannot rebuild huge pages")
	}
	filled := resident()
	require.Greater(t, filled, before)
	require.LessOrEqual(t, filled, before+28*mib, "the budget, plus a margin for the test itself")
	region.Rebuild(0)
	require.Less(t, resident(), before+(filled-before)/2+2*mib)
	for i := 1; i < len(blocks); i += 2 {
		require.Equal(t, blockSize, bytes.Count(blocks[i], []byte{byte(i)}))
	}
}
