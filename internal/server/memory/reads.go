package memory

import (
	"context"

	"go.uber.org/zap"
)

// ReadBudget returns how many bytes all reads together may hold.
func (g *Guard) ReadBudget() int64 {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.readBudget()
}

func (g *Guard) readBudget() int64 {
	return max(usableShare.of(g.limit)-g.estimate.stored, minReadShare.of(g.limit))
}

// Reserve takes bytes from the read budget, and reports whether there were enough.
// It never waits. The caller gives the bytes back with [Guard.Release].
func (g *Guard) Reserve(bytes int64) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	budget := g.readBudget()
	if g.draining {
		budget = minReadShare.of(g.limit)
	}
	if bytes > budget-g.estimate.reserved {
		return false
	}
	g.estimate.reserve(bytes)
	return true
}

// Release returns reserved bytes to the read budget.
func (g *Guard) Release(bytes int64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.estimate.reserve(-bytes)
}

// Reserved returns how many bytes the running reads hold.
func (g *Guard) Reserved() int64 {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.estimate.reserved
}

// OnShortage runs cancel in its own goroutine if the reads that are running now
// stop fitting in memory, unless stop was called first. That happens when the
// stored data grows under them, or when they take more than they reserved.
func (g *Guard) OnShortage(cancel func()) (stop func() bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return context.AfterFunc(g.shortage, cancel)
}

// readsOverflow reports whether memory is about to run out, and cancelling the
// reads would help. g.mu is held.
func (g *Guard) readsOverflow(u usage) bool {
	e := &g.estimate
	tooLarge := u.live >= ceilingShare.of(g.limit) || e.stored+e.reserved > g.limit
	heldByReads := max(u.live-e.stored, e.reserved)
	return tooLarge && e.reserved > 0 && heldByReads > minReadShare.of(g.limit)
}

// shedReads cancels the running reads. g.mu is held.
func (g *Guard) shedReads(u usage) {
	if !g.draining {
		g.log.Warn("cancelling the running reads, which no longer fit in memory",
			zap.Int64("live", u.live), zap.Int64("stored", g.estimate.stored), zap.Int64("reserved", g.estimate.reserved))
	}
	g.draining = true
	g.cancelReads()
	g.shortage, g.cancelReads = context.WithCancel(context.Background())
}
