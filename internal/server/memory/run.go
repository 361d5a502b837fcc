package memory

import (
	"context"
	"math"
	"time"
)

const (
	// tick is the interval at which the guard looks at the heap.
	tick = time.Second
	// The daemon counts as idle during a tick in which it allocates less than idleBytes.
	idleBytes = 1 << 20
	// Free memory is returned to the system after firstRelease idle ticks. That is
	// repeated after secondRelease, when the embedded broker has dropped its caches too.
	firstRelease, secondRelease = 5, 30
	// After a periodic collection the guard waits restFactor times as long as the collection took,
	// which limits these collections to 5% of the time.
	restFactor = 20
	// Relations are compacted only while the live heap is below compactShare,
	// because compacting one needs room for a copy of it.
	compactShare share = 30
)

// Relations have few pointers, so a garbage collection is cheap: it costs less than letting the
// heap double, as Go does by default. The collector is therefore set to run after garbageBytes of
// garbage, limited to between minGCPercent and defaultGCPercent of the live heap.
const (
	garbageBytes     = 160 << 20
	minGCPercent     = 35
	defaultGCPercent = 100
)

// A heap that has grown by more than growthBytes since memory was last returned to the system
// counts as growing, and gets huge pages. Guard.heapAtRest is then set to the sentinel value
// growing.
const (
	growthBytes = 32 << 20
	growing     = math.MaxInt64
)

// A Store holds the stored data.
type Store interface {
	// Seq changes whenever the data does. Watching allocations alone would miss a dropped relation,
	// which frees much memory and allocates nothing.
	Seq() uint64
	// Tidy compacts the relations that have shrunk, and needs room for a copy meanwhile.
	Tidy(context.Context)
}

// Run does the guard's periodic work until ctx ends. It gives Go's collector the
// limit, keeps the state up to date, and returns free memory to the system when
// the daemon is idle.
func (g *Guard) Run(ctx context.Context, store Store) {
	undo := limitCollector(g.limit)
	defer undo()
	defer g.heap.setGCPercent(defaultGCPercent)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	m := monitor{Guard: g}
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			m.onTick(ctx, store)
		}
	}
}

// A monitor is what Run remembers from one tick to the next.
type monitor struct {
	*Guard
	allocated uint64 // the bytes ever allocated, at the last tick
	seq       uint64 // the store's sequence at the last tick

	idleTicks           int           // since the daemon was last busy
	unchangedTicks      int           // since the data last changed
	changedSinceRelease bool          // whether the data has changed since memory was last returned
	sinceCollection     time.Duration // since the last periodic collection
}

func (m *monitor) onTick(ctx context.Context, store Store) {
	m.count(m.heap.read().allocated, store.Seq())
	rested := m.sinceCollection >= restFactor*time.Duration(m.collectionTime.Load())
	switch {
	case m.idleTicks == secondRelease, rested && m.releaseIsDue():
		if m.unchangedTicks >= firstRelease-1 && m.Live() < compactShare.of(m.limit) {
			store.Tidy(ctx)
		}
		m.release()
		m.changedSinceRelease = false
		m.sinceCollection = 0
	case rested && m.State() != Normal:
		m.collect()
		m.sinceCollection = 0
	}
	m.check()
	percent := 100 * garbageBytes / (m.Live() + 1)
	m.heap.setGCPercent(int(min(max(percent, minGCPercent), defaultGCPercent)))
}

// count advances the monitor's counters by one tick.
func (m *monitor) count(allocated, seq uint64) {
	m.idleTicks++
	if allocated-m.allocated >= idleBytes {
		m.idleTicks = 0
	}
	m.unchangedTicks++
	if seq != m.seq {
		m.unchangedTicks = 0
		m.changedSinceRelease = true
	}
	m.allocated, m.seq = allocated, seq
	m.sinceCollection += tick
}

// releaseIsDue reports whether the daemon has just become idle, or has stayed
// idle through a trickle of changes.
func (m *monitor) releaseIsDue() bool {
	return m.idleTicks == firstRelease || m.changedSinceRelease && m.idleTicks > 0 && m.idleTicks%secondRelease == 0
}

// release returns free memory to the system.
func (g *Guard) release() {
	g.collect() // A sync.Pool takes two collections to empty, and heap.release runs the second.
	g.collecting.Lock()
	defer g.collecting.Unlock()
	g.heap.release()
	g.heapAtRest.Store(g.heap.read().held)
}

// noticeGrowth tells the heap that it is growing. It does so at most once between two releases of memory.
func (g *Guard) noticeGrowth(u usage) {
	atRest := g.heapAtRest.Load()
	if u.held-atRest > growthBytes && g.heapAtRest.CompareAndSwap(atRest, growing) {
		g.collecting.Lock()
		defer g.collecting.Unlock()
		g.heap.grow()
	}
}
