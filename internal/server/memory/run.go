package memory

import (
	"context"
	"time"
)

const (
	tick = time.Second
	// A daemon is idle in a tick in which it allocates less than this.
	idleBytes = 1 << 20
	// Memory goes back after this many idle ticks, and again after that many,
	// when the embedded broker has let go of its caches too.
	firstRelease, secondRelease = 5, 30
	// Collections that nothing but time calls for take at most 1/patience of it.
	patience = 20
	// Relations have few pointers, so collecting is cheaper than touching twice the
	// memory. Beyond garbageBytes, garbage gets less than Go's usual share of the heap.
	garbageBytes, leastPercent, usualPercent = 160 << 20, 35, 100
)

// A State is what takes the memory.
type State interface {
	// Seq moves with each change, since a drop frees much and allocates nothing.
	Seq() uint64
	// Tidy lets go of spare room, and meanwhile may take as much again.
	Tidy(context.Context)
}

// Run holds Go's collector to the limit, notices when a full daemon has room
// again, and returns memory to the system when it is idle, until ctx ends.
func (g *Guard) Run(ctx context.Context, state State) {
	defer limitCollector(g.limit)()
	defer g.heap.pace(usualPercent)
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	w := watch{Guard: g}
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			w.look(ctx, state)
		}
	}
}

// A watch is what Run remembers from tick to tick.
type watch struct {
	*Guard
	allocated, changes uint64
	idle               int           // ticks since the daemon was busy
	still              int           // and since the state changed
	changed            bool          // the state, since memory last went back
	rested             time.Duration // since the watch last collected
}

func (w *watch) look(ctx context.Context, state State) {
	allocated, changes := w.heap.read().allocated, state.Seq()
	if w.idle++; allocated-w.allocated >= idleBytes {
		w.idle = 0
	}
	if w.still++; changes != w.changes {
		w.changed, w.still = true, 0
	}
	w.allocated, w.changes = allocated, changes
	w.rested += tick

	mayCollect := w.rested >= patience*time.Duration(w.cost.Load())
	switch {
	case w.idle == secondRelease, mayCollect && (w.idle == firstRelease || w.changed && w.idle > 0 && w.idle%secondRelease == 0):
		if w.still >= firstRelease-1 && 2*w.Live() < w.mark(resumeAt) {
			state.Tidy(ctx)
		}
		w.release()
		w.changed, w.rested = false, 0
	case mayCollect && w.full.Load():
		w.Reclaim()
		w.rested = 0
	}
	w.heap.pace(int(min(max(100*garbageBytes/(w.measure()+1), leastPercent), usualPercent)))
}
