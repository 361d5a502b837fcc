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

// heap is the Go runtime's heap, or a model of it in tests.
type heap interface {
	read() usage
	// collect runs a garbage collection, and waits for it.
	collect()
	// release runs a collection, and returns free memory to the system.
	release()
	// grow announces fast growth, which lasts until the next release.
	grow()
	// setGCPercent lets garbage grow to the given percentage of the live heap.
	setGCPercent(percent int)
}

// usage is a reading of the heap. Sizes are in bytes.
type usage struct {
	live      int64  // in use at the last collection
	held      int64  // allocated now, including garbage
	allocated uint64 // allocated since the process started
	cycles    uint64 // collections that have finished
}

type goHeap struct {
	limit int64
	huge  hugepage.Region
	// rebuildsHugePages is set by Guard.RebuildHugePages.
	rebuildsHugePages bool
}

func (*goHeap) read() usage {
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/gc/heap/allocs:bytes"},
		{Name: "/gc/cycles/total:gc-cycles"},
	}
	metrics.Read(samples)
	return usage{
		live:      int64(samples[0].Value.Uint64()),
		held:      int64(samples[1].Value.Uint64()),
		allocated: samples[2].Value.Uint64(),
		cycles:    samples[3].Value.Uint64(),
	}
}

func (*goHeap) collect() { runtime.GC() }

func (h *goHeap) release() {
	h.huge.Suspend()
	debug.FreeOSMemory()
	if h.rebuildsHugePages && allowsHugePages() {
		live := h.read().live
		h.huge.Rebuild(live + live*3/8 + min(live/4, 48<<20))
	}
}

// RebuildHugePages makes the guard rebuild the huge pages that are split when it returns
// memory to the system. That can speed up queries on a large relation, and keeps up to
// three eighths more memory resident, plus 48 MiB. Call it before [Guard.Run].
func (g *Guard) RebuildHugePages() {
	if h, ok := g.heap.(*goHeap); ok {
		h.rebuildsHugePages = true
	}
}

// allowsHugePages reports whether the machine's administrator allows transparent huge
// pages. The kernel would rebuild them on request even where they are turned off.
func allowsHugePages() bool {
	setting, err := os.ReadFile("/sys/kernel/mm/transparent_hugepage/enabled")
	return err == nil && !bytes.Contains(setting, []byte("[never]"))
}

// grow asks for huge pages. It does so for at most half of the limit, because a huge
// page keeps memory resident that the collector believes it has returned.
func (h *goHeap) grow() {
	const minLimit, maxBytes = 1 << 30, 16 << 30
	if h.huge != (hugepage.Region{}) {
		h.huge.Resume()
	} else if limit := min(h.limit, debug.SetMemoryLimit(-1)); limit >= minLimit {
		h.huge = hugepage.Reserve(min(limit/2, maxBytes))
	}
}

func (*goHeap) setGCPercent(percent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}

// limitCollector gives Go's collector a soft limit, unless GOMEMLIMIT has set a lower one.
func limitCollector(limit int64) (undo func()) {
	before := debug.SetMemoryLimit(-1)
	debug.SetMemoryLimit(min(before, limit))
	return func() { debug.SetMemoryLimit(before) }
}

// defaultLimit returns 90% of the container's or the machine's memory. The rest is
// left to the program's code and the kernel.
func defaultLimit() int64 {
	available := uint64(math.MaxInt64)
	for _, provider := range []memlimit.Provider{memlimit.FromCgroup, memlimit.FromSystem} {
		if bytes, err := provider(); err == nil {
			available = min(available, bytes)
		}
	}
	return int64(available / 10 * 9)
}
