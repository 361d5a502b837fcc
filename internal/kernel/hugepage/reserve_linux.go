//go:build !race

package hugepage

import (
	"runtime/debug"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix" //nolint:depguard // Advice on memory is not I/O.
)

// reserve allocates one large object, requests huge pages for its addresses, and frees
// it. The request stays with the addresses, and the runtime reuses them for later
// allocations before it maps new ones.
func reserve(bytes int) Region {
	const minBytes, maxBytes = 64 << 20, 64 << 30 // The runtime's metadata for each address takes a little memory.
	bytes = int(min(int64(bytes), maxBytes))
	for !isGranted(bytes) {
		bytes /= 2
		if bytes < minBytes {
			return Region{}
		}
	}
	r := Region{start: allocateUntouched(bytes), size: uintptr(bytes)}
	r.advise(true)
	debug.FreeOSMemory()
	return r
}

// isGranted reports whether the system would map this many bytes and a quarter more. It
// has to ask first, because a failed allocation is fatal in Go.
func isGranted(bytes int) bool {
	trial, err := unix.Mmap(-1, 0, bytes+bytes/4, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	return err == nil && unix.Munmap(trial) == nil
}

// allocateUntouched allocates an object, drops it, and returns its address. It uses a
// strings.Builder because make would zero the whole object if any part had been used
// before. The address is only passed to madvise, and never turned back into a pointer.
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
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, r.start, r.size, advice) // This fails if the kernel has no huge pages.
}
