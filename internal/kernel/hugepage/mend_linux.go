//go:build !race

package hugepage

import (
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix" //nolint:depguard // Advice on memory is no I/O.
)

const hugeSize = 2 << 20

// A frame is the addresses of one huge page.
type frame struct {
	start    uintptr
	resident int // bytes
}

// frames returns those that have any memory.
func (r Region) frames() (all []frame, resident int64) {
	pageSize := unix.Getpagesize()
	pages := make([]byte, hugeSize/pageSize)
	for start := (r.start + hugeSize - 1) &^ (hugeSize - 1); start+hugeSize <= r.start+r.size; start += hugeSize {
		if _, _, failure := unix.Syscall(unix.SYS_MINCORE, start, hugeSize, uintptr(unsafe.Pointer(&pages[0]))); failure != 0 {
			return nil, 0
		}
		f := frame{start: start}
		for _, page := range pages {
			f.resident += int(page&1) * pageSize
		}
		if f.resident > 0 {
			all, resident = append(all, f), resident+int64(f.resident)
		}
	}
	return all, resident
}

func (r *Region) mend(allowed int64) {
	frames, resident := r.frames()
	if resident > allowed+allowed/16 && r.mended > 0 {
		r.unmend()
		frames, resident = r.frames()
	}
	r.advise(true)
	defer r.advise(false)
	slices.SortFunc(frames, func(a, b frame) int { return b.resident - a.resident })
	for _, f := range frames {
		gaps := hugeSize - f.resident
		if resident += int64(gaps); gaps > 0 && resident > allowed || gaps > hugeSize*3/4 {
			return
		}
		if _, _, failure := unix.Syscall(unix.SYS_MADVISE, f.start, hugeSize, unix.MADV_COLLAPSE); failure == unix.EINVAL {
			return // before Linux 6.1
		} else if failure == 0 && gaps > 0 {
			r.mended = max(r.mended, f.start+hugeSize)
		}
	}
}

// unmend empties the gaps again. The runtime believes that it has done so, until it has used them once more.
func (r *Region) unmend() {
	const runtimePage = 8 << 10
	var plugs []string
	for at := uintptr(0); at < r.mended && len(plugs) < int(r.size/runtimePage); {
		var b strings.Builder
		b.Grow(runtimePage)
		plugs = append(plugs, b.String())
		at = uintptr(unsafe.Pointer(unsafe.StringData(b.String())))
	}
	runtime.KeepAlive(plugs)
	r.mended = 0
	debug.FreeOSMemory()
}
