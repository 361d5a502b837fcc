package main

// #include <malloc.h>
import "C"

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"

	"github.com/costar-db/costar/bench/internal/rig"
)

// A memoryWatch tracks a process's resident memory. Unlike Go's own statistics,
// that also covers the peers' C allocators.
type memoryWatch struct {
	pid   int
	start int64
}

// watchMemory starts tracking a process, with its current resident memory as the baseline. A
// pid of 0 means this process.
func watchMemory(pid int) (w memoryWatch, err error) {
	// Freed memory that stayed resident would hide a later peak.
	debug.FreeOSMemory()
	C.malloc_trim(0)

	const resetPeak = "5"
	w.pid = cmp.Or(pid, os.Getpid())
	if err := os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", w.pid), []byte(resetPeak), 0); err != nil {
		return w, err
	}
	w.start, err = rig.Memory(w.pid, "VmRSS")
	return w, err
}

// peak returns the peak resident bytes, minus those at the start.
func (w memoryWatch) peak() (int64, error) {
	peak, err := rig.Memory(w.pid, "VmHWM")
	return max(0, peak-w.start), err
}

// liveHeap returns the bytes that Go's heap holds after a collection.
func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // Emptying a sync.Pool takes two collections.
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
