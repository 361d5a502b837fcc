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

// segmentKeys is the number of keys in a segment, which is the unit of work when keys
// are matched.
const segmentKeys = 4096

// inSegments cuts the numbers below n into segments, and calls work for each. If there
// are many segments, it uses several goroutines. When ctx ends it skips the remaining
// segments.
func inSegments(ctx context.Context, n int, work func(from, to int)) {
	const perWorker = 16 * segmentKeys
	var taken atomic.Int64
	worker := func() {
		for ctx.Err() == nil {
			from := int(taken.Add(segmentKeys)) - segmentKeys
			if from >= n {
				return
			}
			work(from, min(from+segmentKeys, n))
		}
	}
	var others sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), lane.MaxLanes, n/perWorker) - 1 {
		others.Go(worker)
	}
	worker()
	others.Wait()
}

// translate replaces each id of one side by the id that the same text has on another
// side, or by None. If ctx ends, it sets all ids to None.
func translate(ctx context.Context, ids []id, from, to *bihash.Side) {
	if from == to {
		return
	}
	inSegments(ctx, len(ids), func(first, end int) { from.Translate(ids[first:end], to) })
	if ctx.Err() != nil {
		for i := range ids {
			ids[i] = sets.None
		}
	}
}
