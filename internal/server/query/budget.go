package query

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/costar-db/costar/api"
)

// Memory is the one budget from which all reads reserve their working memory.
type Memory interface {
	// ReadBudget returns the most bytes that all reads together may hold now.
	ReadBudget() int64
	// Reserve takes bytes from the budget, or returns false. It does not block.
	Reserve(bytes int64) bool
	// Release gives back bytes that were reserved.
	Release(bytes int64)
	// OnShortage calls cancel if the reads that are running now stop fitting in
	// memory, unless stop was called first.
	OnShortage(cancel func()) (stop func() bool)
}

const (
	// memoryWait is how long a read waits for others to release memory before it
	// is refused. It keeps a burst of short reads from being refused at random.
	memoryWait = 500 * time.Millisecond
	// An estimate is a worst case, so a read whose estimate is up to this many
	// times the whole budget is still run, as the only large read.
	maxOverestimate = 2
)

// A budget admits reads against a [Memory].
type budget struct {
	memory Memory

	mu sync.Mutex
	// released is closed at the next release. It is nil if no read is waiting.
	released chan struct{}
}

// reserve takes the memory for a read with this estimate, and returns the bytes
// that the caller must release. Its refusals have the status 429.
func (b *budget) reserve(ctx context.Context, estimate int64) (int64, error) {
	var deadline <-chan time.Time
	var changed <-chan struct{}
	for {
		whole := b.memory.ReadBudget()
		if estimate/maxOverestimate > whole {
			return 0, readTooLarge(estimate, whole)
		}
		// No single read may reserve the last eighth of the budget, so that lookups and feeds can run at
		// the same time.
		bytes := min(estimate, whole-whole/8)
		if bytes == 0 || b.memory.Reserve(bytes) {
			return bytes, nil
		}
		if deadline == nil {
			// Try once more after subscribing, or a release just now would be missed.
			deadline, changed = time.After(memoryWait), b.nextRelease()
			continue
		}
		select {
		case <-changed:
			changed = b.nextRelease()
		case <-deadline:
			return 0, readMemoryFull(estimate, whole)
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}

func (b *budget) nextRelease() <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.released == nil {
		b.released = make(chan struct{})
	}
	return b.released
}

func (b *budget) release(bytes int64) {
	if bytes == 0 {
		return
	}
	b.memory.Release(bytes)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.released != nil {
		close(b.released)
		b.released = nil
	}
}

var errShortage = api.CodeReadMemoryFull.New(
	"the read was canceled, because the daemon was running out of memory",
	"try again with fewer reads at once, or raise the daemon's --max-memory")

func readMemoryFull(estimate, whole int64) *api.Error {
	return api.CodeReadMemoryFull.New(
		fmt.Sprintf("this read may need %s, and other reads are using too much of the %s that is available to reads", mebibytes(estimate), mebibytes(whole)),
		"try again when another read has ended, or raise the daemon's --max-memory")
}

func readTooLarge(estimate, whole int64) *api.Error {
	return api.CodeReadTooLarge.New(
		fmt.Sprintf("this read may need %s, and only %s is available to all reads", mebibytes(estimate), mebibytes(whole)),
		"raise the daemon's --max-memory, or drop data; for a large answer, CSV and NDJSON need less memory than Parquet")
}

func mebibytes(bytes int64) string { return fmt.Sprintf("%d MiB", (bytes+mib-1)/mib) }
