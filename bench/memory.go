package main

// #include <malloc.h>
import "C"

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
)

// A memoryWatch follows a process's resident memory, which unlike Go's own
// figures also covers the peers' C allocators.
type memoryWatch struct {
	proc  string
	start int64
}

// watchMemory starts from what the process holds now. A pid of 0 is this one.
func watchMemory(pid int) (w memoryWatch, err error) {
	// Freed memory that stayed resident would hide a later peak.
	debug.FreeOSMemory()
	C.malloc_trim(0)

	const resetPeak = "5"
	w.proc = fmt.Sprintf("/proc/%d/", cmp.Or(pid, os.Getpid()))
	if err := os.WriteFile(w.proc+"clear_refs", []byte(resetPeak), 0); err != nil {
		return w, err
	}
	w.start, err = w.read("VmRSS")
	return w, err
}

// peak returns the most bytes held above the start.
func (w memoryWatch) peak() (int64, error) {
	peak, err := w.read("VmHWM")
	return max(0, peak-w.start), err
}

func (w memoryWatch) read(field string) (int64, error) {
	text, err := procField(w.proc+"status", field)
	if err != nil {
		return 0, err
	}
	var kiB int64
	_, err = fmt.Sscan(text, &kiB)
	return kiB << 10, err
}

func procField(path, field string) (string, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	for line := range strings.Lines(string(content)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == field {
			return strings.TrimSpace(value), nil
		}
	}
	return "", fmt.Errorf("no %s in %s", field, path)
}

// liveHeap returns the bytes that Go's heap holds after a collection.
func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // Pools take two to empty.
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
