//go:build !race

package hugepage

import (
	"runtime/debug"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix" //nolint:depguard // Advice on memory is no I/O.
)

// The runtime has no setting for this, but it hands out the lowest free addresses
// first, and advice stays with addresses when their memory is given back.
func reserve(bytes int) Region {
	const least, most = 64 << 20, 64 << 30 // The runtime's records of addresses take a little memory.
	bytes = int(min(int64(bytes), most))
	for !isGranted(bytes) {
		if bytes /= 2; bytes < least {
			return Region{}
		}
	}
	r := Region{start: allocateUntouched(bytes), size: uintptr(bytes)}
	r.advise(true)
	debug.FreeOSMemory()
	return r
}

// isGranted asks the system for some bytes and some to spare, since a failed allocation is fatal.
func isGranted(bytes int) bool {
	trial, err := unix.Mmap(-1, 0, bytes+bytes/4, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	return err == nil && unix.Munmap(trial) == nil
}

// allocateUntouched returns the address of garbage. make would clear all of it if
// any part had been used before.
func allocateUntouched(bytes int) uintptr {
	var b strings.Builder
	b.Grow(bytes)
	b.WriteByte(0)
	return uintptr(unsafe.Pointer(unsafe.StringData(b.String())))
}

func (r Region) advise(huge bool) {
	advice := uintptr(unix.MADV_NOHUGEPAGE)
	if huge {
		advice = unix.MADV_HUGEPAGE
	}
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, r.start, r.size, advice) // The kernel may have none.
}
