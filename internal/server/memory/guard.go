package memory

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
)

// A Guard watches the heap of the process. It is safe for concurrent use.
type Guard struct {
	limit int64
	heap  heap
	log   *zap.Logger

	// state is the result of stateFor for the current estimate, except that only collect may change it
	// to a worse state.
	state atomic.Int32

	// collecting is held during a garbage collection, and must be locked before mu. mu is never held
	// for long, so that reads are admitted without waiting for the collector.
	collecting sync.Mutex
	// collectionTime is how long the guard's last collection took, in nanoseconds.
	collectionTime atomic.Int64
	// heapAtRest is the size of the heap after memory was last returned to the system, or the sentinel
	// value growing.
	heapAtRest atomic.Int64

	mu       sync.Mutex
	estimate estimate
	cycles   uint64 // how many collections had finished when the estimate last observed one
	// refusedLast is whether the last call of MayApply returned false.
	refusedLast bool
	// draining is true from a shortage until the estimate is accurate again. Meanwhile
	// only small reads are admitted. Otherwise new reads would at once take the place of
	// the cancelled ones, and their reservations would keep hiding the data's growth.
	draining bool
	// shortage ends when the running reads must be cancelled, and is then replaced.
	shortage    context.Context
	cancelReads context.CancelFunc
}

// NewGuard returns a guard for a limit in bytes. A limit of 0 stands for 90% of
// the memory of the container or the machine.
func NewGuard(limit int64, log *zap.Logger) *Guard {
	if limit == 0 {
		limit = defaultLimit()
	}
	return newGuard(limit, &goHeap{limit: limit}, log)
}

func newGuard(limit int64, h heap, log *zap.Logger) *Guard {
	g := &Guard{limit: limit, heap: h, log: log}
	g.shortage, g.cancelReads = context.WithCancel(context.Background())
	return g
}

// Limit returns the limit in bytes.
func (g *Guard) Limit() int64 { return g.limit }

// Live returns the bytes that the last garbage collection found in use, including the memory of reads.
func (g *Guard) Live() int64 { return g.heap.read().live }

// Stored returns the estimated size of the stored data, in bytes.
func (g *Guard) Stored() int64 {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.estimate.stored
}

// State returns the present state.
func (g *Guard) State() State { return State(g.state.Load()) }

// Full returns the error for a request that would add tuples, or nil in the state Normal.
func (g *Guard) Full() error {
	if g.State() == Normal {
		return nil
	}
	return api.CodeMemoryFull.New(
		fmt.Sprintf("memory is nearly full: stored data takes %s of --max-memory %s, so costar accepts no new tuples",
			formatSize(g.Stored()), formatSize(g.limit)),
		"free memory with `costar drop RELATION` or `costar set RELATION --ttl DURATION`, "+
			`clear a relation with {"op":"clear"}, release pinned snapshots, or restart with more memory`)
}

// MayApply reports whether messages that add tuples may be applied, given the size
// of their payloads. It runs a collection only when the state may have changed.
func (g *Guard) MayApply(payloadBytes int64) bool {
	g.check()
	g.mu.Lock()
	defer g.mu.Unlock()
	// The stream consumer releases its buffers when it is refused, so it may resume only when there is
	// room for them again.
	lacksBuffers := g.refusedLast && g.estimate.stored >= (stalledShare-resolution).of(g.limit)
	g.refusedLast = g.State() == Stalled || lacksBuffers
	if g.refusedLast {
		return false
	}
	g.estimate.apply(payloadBytes)
	return true
}

// MayAllocate reports whether the stored data may grow by the given number of bytes at once.
func (g *Guard) MayAllocate(bytes int64) bool {
	g.check()
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.estimate.stored+bytes > usableShare.of(g.limit) {
		return false
	}
	g.estimate.apply(bytes/maxExpansion + 1)
	return true
}

// Reclaim tells the guard that stored data was removed, so that it returns to
// Normal without waiting for its next measurement.
func (g *Guard) Reclaim() {
	if g.State() != Normal {
		g.collect()
	}
}

// check brings the state up to date as cheaply as it can.
func (g *Guard) check() {
	u := g.heap.read()
	g.noticeGrowth(u)
	if g.needsCollection(u) {
		g.collect()
	}
}

// needsCollection updates the estimate if Go has run a garbage collection by itself. It reports
// whether the state may have got worse or the reads may no longer fit.
func (g *Guard) needsCollection(u usage) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	e := &g.estimate
	if u.cycles > g.cycles {
		g.cycles = u.cycles
		e.observe(u)
	}
	state := stateFor(e.stored, g.limit)
	if state > g.State() || g.draining || g.readsOverflow(u) {
		return true
	}
	g.enter(state)
	mayBeFull := min(e.bound, u.held) >= fullShare.of(g.limit)
	return mayBeFull && min(e.unmeasured, u.held-u.live) >= resolution.of(g.limit)
}

// collect runs a garbage collection, and acts on the result. Near the limit it runs further
// collections if the memory of recently finished reads makes the estimate uncertain.
func (g *Guard) collect() {
	g.collecting.Lock()
	defer g.collecting.Unlock()
	for range 3 { // After two collections without reads, the third is exact.
		began := time.Now()
		g.heap.collect()
		g.collectionTime.Store(int64(time.Since(began)))
		if inDoubt := g.actOn(g.heap.read()); !inDoubt {
			return
		}
	}
}

// actOn updates the estimate and the state after a collection that the guard has run. It reports
// whether another collection could show the state to be worse.
func (g *Guard) actOn(u usage) (inDoubt bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cycles = u.cycles
	uncertainty := g.estimate.uncertainty()
	g.estimate.observe(u)
	g.estimate.unmeasured = 0
	g.enter(stateFor(g.estimate.stored, g.limit))
	if uncertainty <= minReadShare.of(g.limit) {
		g.draining = false
	}
	if g.readsOverflow(u) {
		g.shedReads(u)
	}
	return g.estimate.reserved == 0 && stateFor(u.live, g.limit) > g.State()
}

// enter changes the state. g.mu is held.
func (g *Guard) enter(state State) {
	before := State(g.state.Swap(int32(state)))
	switch {
	case before == Normal && state != Normal:
		g.log.Warn("memory is nearly full: refusing new tuples", zap.Int64("stored", g.estimate.stored), zap.Int64("limit", g.limit))
	case before != Normal && state == Normal:
		g.log.Info("memory has room again", zap.Int64("stored", g.estimate.stored), zap.Int64("limit", g.limit))
	}
}

func formatSize(bytes int64) string { return fmt.Sprintf("%d MiB", bytes>>20) }
