package hugepage

import (
	"runtime/debug"

	"golang.org/x/sys/unix" //nolint:depguard // Advice on memory is no I/O.
)

// The runtime has no setting for this, but it hands out the lowest free addresses
// first, and advice stays with addresses when their memory is given back.
func reserve(bytes int) {
	// A failed allocation is fatal, so ask the system first, for twice as much.
	trial, err := unix.Mmap(-1, 0, 2*bytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil || unix.Munmap(trial) != nil {
		return
	}
	_ = unix.Madvise(make([]byte, bytes), unix.MADV_HUGEPAGE) // The kernel may have none.
	debug.FreeOSMemory()
}
