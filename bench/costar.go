package main

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/format"
)

// enumerate does the work of a request: it takes a snapshot, plans the query and runs it.
func enumerate(ctx context.Context, store *dynamic.Store, q enum.Query, consume func(*enum.Enumeration) error) error {
	snapshot := store.Snapshot()
	defer snapshot.Close()
	plan, err := enum.NewPlan(ctx, snapshot, q)
	if err != nil {
		return err
	}
	e, err := plan.Start(ctx)
	if err != nil {
		return err
	}
	return consume(e)
}

// costarCSV writes the answer as CSV, in this process.
func costarCSV(store *dynamic.Store, q enum.Query) contestant {
	return contestant{run: func(ctx context.Context, check bool) (rig.Outcome, error) {
		out := rig.NewSink(check)
		var result format.Result
		err := enumerate(ctx, store, q, func(e *enum.Enumeration) (err error) {
			result, err = format.Rows(ctx, out, e, format.Options{Format: api.CSV, Raw: true})
			return err
		})
		return out.Outcome(result.Rows), err
	}}
}

// costarIDs lists all pairs as ids, with a lane on each processor.
func costarIDs(store *dynamic.Store, relation string) contestant {
	return contestant{run: func(ctx context.Context, check bool) (rig.Outcome, error) {
		start := time.Now()
		lanes := make([]rig.Outcome, min(runtime.GOMAXPROCS(0), enum.MaxLanes))
		err := enumerate(ctx, store, selfJoin(relation), func(e *enum.Enumeration) error {
			var running sync.WaitGroup
			for i := 1; i < len(lanes); i++ {
				running.Go(func() { lanes[i] = receiveIDs(e, start, check) })
			}
			lanes[0] = receiveIDs(e, start, check)
			running.Wait()
			return e.Err()
		})
		all := rig.Outcome{Total: time.Since(start)}
		all.FirstRow = all.Total
		for _, lane := range lanes {
			if lane.Rows > 0 {
				all.Rows, all.Digest = all.Rows+lane.Rows, all.Digest+lane.Digest
				all.FirstRow = min(all.FirstRow, lane.FirstRow)
			}
		}
		return all, err
	}}
}

// receiveIDs copies every id. A run may merely point to ids that costar has stored,
// and receiving that pointer would not be a fair equivalent of listing the rows.
func receiveIDs(e *enum.Enumeration, start time.Time, check bool) (o rig.Outcome) {
	var ids []uint32
	for run := range e.Runs() {
		if o.Rows == 0 {
			o.FirstRow = time.Since(start)
		}
		ids = append(ids[:0], run.IDs...)
		o.Rows += uint64(len(ids))
		if !check {
			continue
		}
		for _, id := range ids {
			var row [2]string
			for c := range row {
				if run.Varying>>c&1 != 0 {
					row[c] = e.Plan().Values(c).Value(id)
				} else {
					row[c] = e.Plan().Values(c).Value(run.Fixed[c])
				}
			}
			o.Digest += hashFirst(row[0]) * hashSecond(row[1])
		}
	}
	return o
}

func selfJoin(relation string) enum.Query {
	return enum.Query{Relations: []enum.Input{{Name: relation}}}
}

// hashFirst and hashSecond hash the two members of a pair. When rows are not written as CSV,
// the hash of the pair is the product of the two.
func hashFirst(x1 string) uint64  { return xxhash.Sum64String(x1) | 1 }
func hashSecond(x2 string) uint64 { return xxhash.Sum64String(x2)>>1 | 1 }
