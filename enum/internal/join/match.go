package join

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

// stretch is the number of keys that are matched in one go.
const stretch = 4096

// inStretches cuts the numbers below n into stretches, which the processors work
// on together if there are many. It leaves the rest undone when ctx ends.
func inStretches(ctx context.Context, n int, work func(from, to int)) {
	const perWorker = 16 * stretch
	var taken atomic.Int64
	worker := func() {
		for ctx.Err() == nil {
			from := int(taken.Add(stretch)) - stretch
			if from >= n {
				return
			}
			work(from, min(from+stretch, n))
		}
	}
	var others sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), lane.MaxLanes, n/perWorker) - 1 {
		others.Go(worker)
	}
	worker()
	others.Wait()
}

// translate replaces ids of one side by those that the same texts have on
// another, or by none. If ctx ends, it finds none.
func translate(ctx context.Context, ids []id, from, to *bihash.Side) {
	if from == to {
		return
	}
	inStretches(ctx, len(ids), func(first, end int) { from.Translate(ids[first:end], to) })
	if ctx.Err() != nil {
		for i := range ids {
			ids[i] = sets.None
		}
	}
}
