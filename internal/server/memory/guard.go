// Package memory keeps a daemon within a limit, and gives back what it no longer needs.
//
// A [Guard] goes by the live heap. As that grows, HTTP writes are refused first, and
// only later does applying stop, so that writes under way still get their answer.
// The rest of the limit is for queries, checkpoints and the collector's garbage.
package memory

import (
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
)

// The marks, in percent of the limit.
const (
	resumeAt, refuseAt, stallAt = 60, 70, 80
	// step is how far the live heap may grow unseen, beyond refuseAt.
	step = 5
)

// A heap that has gained growthBytes since it was at rest is growing.
const growthBytes, growing = 32 << 20, math.MaxInt64

// A Guard watches the heap of the process. It is safe for concurrent use.
type Guard struct {
	limit int64
	heap  heap
	log   *zap.Logger

	full       atomic.Bool
	collecting sync.Mutex   // also for the heap's release and grow
	cost       atomic.Int64 // of the last collection, in nanoseconds
	atRest     atomic.Int64 // the heap after the last release, or growing
}

// NewGuard returns the guard of a limit in bytes, or with 0 of most of the container or machine.
func NewGuard(limit int64, log *zap.Logger) *Guard {
	if limit == 0 {
		limit = defaultLimit()
	}
	return &Guard{limit: limit, heap: &goHeap{limit: limit}, log: log}
}

// Limit returns the limit in bytes.
func (g *Guard) Limit() int64 { return g.limit }

// Live returns the bytes that the last collection found in use.
func (g *Guard) Live() int64 { return g.heap.read().live }

// Spare returns the bytes that are not in use.
func (g *Guard) Spare() int64 { return max(g.limit-g.Live(), 0) }

// Full returns the refusal of a write that would take more memory, or nil if there is room.
func (g *Guard) Full() error {
	if !g.full.Load() {
		return nil
	}
	return api.CodeMemoryFull.New(
		fmt.Sprintf("memory is nearly full: %s of --max-memory %s are in use, so costar answers queries but takes no new tuples", size(g.Live()), size(g.limit)),
		"drop a relation, delete tuples or release pins, or restart with more memory")
}

// HasRoom reports whether events that are already stored may be applied.
func (g *Guard) HasRoom() bool { return g.measure() < g.mark(stallAt) }

// Reclaim makes a full guard notice at once what has been let go.
func (g *Guard) Reclaim() {
	if g.full.Load() {
		g.collectIf(func(usage) bool { return true })
		g.measure()
	}
}

// Afford returns an error unless a checkpoint that is being restored can take so many more bytes.
func (g *Guard) Afford(bytes int64) error {
	fits := func(used int64) bool { return used+bytes <= g.limit }
	if fits(g.measure()) {
		return nil
	}
	if live := g.collectIf(func(usage) bool { return true }).live; !fits(live) {
		return tooLarge{live + bytes, g.limit}
	}
	return nil
}

// measure returns the live heap. Only a collection tells it from garbage, so
// this runs one if enough was allocated since the last to have passed a mark.
func (g *Guard) measure() int64 {
	unsure := func(u usage) bool { return u.held > max(g.mark(refuseAt), u.live+g.mark(step)) }
	u := g.heap.read()
	if rest := g.atRest.Load(); u.held-rest > growthBytes && g.atRest.CompareAndSwap(rest, growing) {
		g.collecting.Lock()
		g.heap.grow()
		g.collecting.Unlock()
	}
	if unsure(u) {
		u = g.collectIf(unsure)
	}
	switch {
	case u.live >= g.mark(refuseAt) && g.full.CompareAndSwap(false, true):
		g.log.Warn("memory is nearly full: refusing new tuples", zap.Int64("live", u.live), zap.Int64("limit", g.limit))
	case u.live < g.mark(resumeAt) && g.full.CompareAndSwap(true, false):
		g.log.Info("memory has room again", zap.Int64("live", u.live), zap.Int64("limit", g.limit))
	}
	return u.live
}

// collectIf asks needed once it is this caller's turn, since another may just have collected.
func (g *Guard) collectIf(needed func(usage) bool) usage {
	g.collecting.Lock()
	defer g.collecting.Unlock()
	if needed(g.heap.read()) {
		began := time.Now()
		g.heap.collect()
		g.cost.Store(int64(time.Since(began)))
	}
	return g.heap.read()
}

// release returns free memory to the system.
func (g *Guard) release() {
	g.collectIf(func(usage) bool { return true }) // Pools take two collections to empty.
	g.collecting.Lock()
	defer g.collecting.Unlock()
	g.heap.release()
	g.atRest.Store(g.heap.read().held)
}

func (g *Guard) mark(percent int64) int64 { return g.limit / 100 * percent }

type tooLarge struct{ need, limit int64 }

func (e tooLarge) Error() string {
	return fmt.Sprintf("the checkpoint does not fit in memory: restoring it takes at least %s, and --max-memory is %s", size(e.need), size(e.limit))
}

func (tooLarge) Remedy() string {
	return "nothing is lost: restart with more memory, and then drop or delete what is not needed"
}

func size(bytes int64) string { return fmt.Sprintf("%d MiB", bytes>>20) }
