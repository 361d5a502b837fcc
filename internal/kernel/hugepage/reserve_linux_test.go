//go:build !race

package hugepage

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func skipWithoutAdvice(t *testing.T) {
	probe, err := unix.Mmap(-1, 0, 4<<20, unix.PROT_READ, unix.MAP_PRIVATE|unix.MAP_ANON)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, unix.Munmap(probe)) })
	if unix.Madvise(probe, unix.MADV_HUGEPAGE) != nil || !slices.Contains(flagsAt(t, uintptr(unsafe.Pointer(&probe[0]))), "hg") {
		t.Skip("this kernel or emulator ignores requests for huge pages")
	}
}

// This depends on how the runtime chooses addresses, which a new Go version could change.
func TestLaterAllocationsLieInAdvisedMemory(t *testing.T) {
	skipWithoutAdvice(t)
	region := Reserve(256 << 20)
	var later [][]byte
	var address uintptr
	for address < region.start { // Other tests may have left free addresses below the region.
		later = append(later, make([]byte, 32<<20))
		address = uintptr(unsafe.Pointer(&later[len(later)-1][32<<20-1]))
	}
	require.Contains(t, flagsAt(t, address), "hg")
	region.Suspend()
	require.Contains(t, flagsAt(t, address), "nh")
	region.Resume()
	require.Contains(t, flagsAt(t, address), "hg")
	require.NotZero(t, Reserve(1<<50), "asking for too much gives what is available")
}

func flagsAt(t *testing.T, address uintptr) []string {
	maps, err := os.ReadFile("/proc/self/smaps")
	require.NoError(t, err)
	var inside bool
	for line := range strings.Lines(string(maps)) {
		var from, to uintptr
		if _, err := fmt.Sscanf(line, "%x-%x", &from, &to); err == nil {
			inside = from <= address && address < to
		} else if inside && strings.HasPrefix(line, "VmFlags:") {
			return strings.Fields(line)
		}
	}
	t.Skip("the system does not report the flags of a mapping")
	return nil
}
