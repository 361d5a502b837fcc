package memory

import "fmt"

// CheckRestoreBudget returns an error if restoring a checkpoint would exceed the limit by
// allocating the given number of additional bytes.
func (g *Guard) CheckRestoreBudget(bytes int64) error {
	if g.heap.read().held+bytes <= g.limit {
		return nil
	}
	g.collect()
	if need := g.Live() + bytes; need > g.limit {
		return tooLargeError{need: need, limit: g.limit}
	}
	return nil
}

// Restored tells the guard that the stored data was replaced by a checkpoint.
// Whatever the guard measured during the restore included temporary buffers.
func (g *Guard) Restored() {
	g.mu.Lock()
	g.estimate.bound = g.heap.read().held
	g.mu.Unlock()
	g.collect()
}

// tooLargeError says that a checkpoint does not fit within the limit.
type tooLargeError struct{ need, limit int64 }

func (e tooLargeError) Error() string {
	return fmt.Sprintf("the checkpoint does not fit in memory: restoring it takes at least %s, and --max-memory is %s",
		formatSize(e.need), formatSize(e.limit))
}

// Remedy returns the hint that /readyz reports.
func (tooLargeError) Remedy() string {
	return "nothing is lost: restart with more memory, and then drop or delete what is not needed"
}
