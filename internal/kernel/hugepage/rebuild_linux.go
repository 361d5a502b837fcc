//go:build !race

package hugepage

import (
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix" //nolint:depguard // Advice on memory is not I/O.
)

const hugeSize = 2 << 20

// A frame is the address range of one possible huge page.
type frame struct {
	start    uintptr
	resident int // bytes
}

// frames returns the frames that have resident memory, and its total size.
func (r Region) frames() (all []frame, resident int64) {
	pageSize := unix.Getpagesize()
	pages := make([]byte, hugeSize/pageSize)
	for start := (r.start + hugeSize - 1) &^ (hugeSize - 1); start+hugeSize <= r.start+r.size; start += hugeSize {
		// mincore writes one byte for each page of the frame, which is len(pages). The
		// pointer is converted within the call, which keeps pages alive and in place.
		_, _, errno := unix.Syscall(unix.SYS_MINCORE, start, hugeSize, uintptr(unsafe.Pointer(&pages[0])))
		if errno != 0 {
			return nil, 0
		}
		f := frame{start: start}
		for _, page := range pages {
			f.resident += int(page&1) * pageSize
		}
		if f.resident > 0 {
			all = append(all, f)
			resident += int64(f.resident)
		}
	}
	return all, resident
}

func (r *Region) rebuild(budget int64) {
	frames, resident := r.frames()
	if resident > budget+budget/16 && r.filledEnd > 0 {
		r.emptyGaps()
		frames, resident = r.frames()
	}
	r.advise(true)
	defer r.advise(false)
	slices.SortFunc(frames, func(a, b frame) int { return b.resident - a.resident })
	for _, f := range frames {
		gaps := hugeSize - f.resident
		resident += int64(gaps)
		if gaps > 0 && resident > budget || gaps > hugeSize*3/4 {
			return
		}
		_, _, errno := unix.Syscall(unix.SYS_MADVISE, f.start, hugeSize, unix.MADV_COLLAPSE)
		if errno == unix.EINVAL {
			return // MADV_COLLAPSE needs Linux 6.1.
		}
		if errno == 0 && gaps > 0 {
			r.filledEnd = max(r.filledEnd, f.start+hugeSize)
		}
	}
}

// emptyGaps releases the memory of the gaps that rebuild has filled. The runtime believes
// that it has already returned them to the system, and will do so again only after it has
// used them. So this allocates single runtime pages until it is past the last gap, and
// frees them. It relies on the allocator handing out the lowest free address first.
func (r *Region) emptyGaps() {
	const runtimePage = 8 << 10
	var fillers []string
	for at := uintptr(0); at < r.filledEnd && len(fillers) < int(r.size/runtimePage); {
		var b strings.Builder
		b.Grow(runtimePage)
		fillers = append(fillers, b.String())
		// The address is only compared, and never turned back into a pointer.
		at = uintptr(unsafe.Pointer(unsafe.StringData(b.String())))
	}
	runtime.KeepAlive(fillers)
	r.filledEnd = 0
	debug.FreeOSMemory()
}
