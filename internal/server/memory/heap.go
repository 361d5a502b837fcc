package memory

import (
	"bytes"
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/costar-db/costar/internal/kernel/hugepage"
)

// heap is Go's, except in tests.
type heap interface {
	read() usage
	collect()
	// release collects, and returns free memory to the system.
	release()
	// grow tells of fast growth, which lasts until the next release.
	grow()
	// pace lets garbage grow to so many percent of the live heap.
	pace(percent int)
}

type usage struct {
	live      int64  // at the last collection
	held      int64  // now, garbage included
	allocated uint64 // ever
}

type goHeap struct {
	limit int64
	huge  hugepage.Region
}

func (*goHeap) read() usage {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/objects:bytes"}, {Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(samples)
	return usage{int64(samples[0].Value.Uint64()), int64(samples[1].Value.Uint64()), samples[2].Value.Uint64()}
}

func (*goHeap) collect() { runtime.GC() }

func (h *goHeap) release() {
	h.huge.Suspend()
	debug.FreeOSMemory()
	// Random reads of a large relation take up to half as long again without huge pages.
	if live := h.read().live; allowsHugePages() {
		h.huge.Mend(live + live*3/8 + min(live/4, 48<<20))
	}
}

// allowsHugePages reads the machine's setting, which mending would override.
func allowsHugePages() bool {
	setting, err := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	return err == nil && !bytes.Contains(setting, []byte("[never]"))
}

// grow turns to huge pages, for at most half of the limit, since they can hold
// memory that the collector takes for free.
func (h *goHeap) grow() {
	const leastLimit, mostBytes = 1 << 30, 16 << 30
	if h.huge != (hugepage.Region{}) {
		h.huge.Resume()
	} else if limit := min(h.limit, debug.SetMemoryLimit(-1)); limit >= leastLimit {
		h.huge = hugepage.Reserve(min(limit/2, mostBytes))
	}
}

func (*goHeap) pace(percent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}

// limitCollector leaves a lower GOMEMLIMIT in force.
func limitCollector(limit int64) (undo func()) {
	before := debug.SetMemoryLimit(-1)
	debug.SetMemoryLimit(min(before, limit))
	return func() { debug.SetMemoryLimit(before) }
}

// defaultLimit leaves a tenth to the program's code and the kernel.
func defaultLimit() int64 {
	least := uint64(math.MaxInt64)
	for _, ask := range []memlimit.Provider{memlimit.FromCgroup, memlimit.FromSystem} {
		if bytes, err := ask(); err == nil {
			least = min(least, bytes)
		}
	}
	return int64(least / 10 * 9)
}
