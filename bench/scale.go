package main

import (
	"context"
	"fmt"
	"log"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/testkit/generate"
)

// A footprint is the memory and time that one relation takes. Times are in nanoseconds.
type footprint struct {
	name   string
	tuples int
	row    float64 // the time to write one row as CSV
	// quiet is measured without snapshots, and busy is measured with a snapshot every 10 ms.
	quiet, busy updateCost
}

// An updateCost holds the size of the heap, and the time of an update alone and in a batch.
type updateCost struct{ bytes, alone, batched float64 }

// scale measures costar alone, on large relations.
func (b *bench) scale(ctx context.Context) error {
	base := generate.Uniform(b.scaled(1_000_000))
	small, err := b.measureFootprint(ctx, "uniform", base, true)
	if err != nil {
		return err
	}
	large, err := b.measureFootprint(ctx, "uniform, same degrees", base.Scaled(10), true)
	if err != nil {
		return err
	}
	// The answer for this relation has billions of rows.
	skewed, err := b.measureFootprint(ctx, "skewed", generate.Skewed(b.scaled(10_000_000)), false)
	if err != nil {
		return err
	}

	costColumns := []string{"Relation", "Tuples", "Heap bytes a tuple", "An update alone", "One of a batch"}
	quiet := [][]string{slices.Concat(costColumns, []string{"A row as CSV"})}
	busy := [][]string{slices.Concat(costColumns, []string{"Speed kept, alone", "Speed kept, in batches"})}
	for _, f := range []footprint{small, large, skewed} {
		line := func(u updateCost, more ...string) []string {
			return append([]string{
				f.name, rig.Count(uint64(f.tuples)), rig.ThreeDigits(u.bytes / float64(f.tuples)), rig.Nanoseconds(u.alone), rig.Nanoseconds(u.batched),
			}, more...)
		}
		quiet = append(quiet, line(f.quiet, rig.Nanoseconds(f.row)))
		busy = append(busy, line(f.busy, rig.Times(f.quiet.alone/f.busy.alone), rig.Times(f.quiet.batched/f.busy.batched)))
	}
	rig.Table(b.out, "Large relations", quiet, fmt.Sprintf(
		"Ten times the tuples take %s the memory, %s the time for a row, and %s for an update alone or %s in a batch.",
		rig.Times(large.quiet.bytes/small.quiet.bytes), rig.Times(large.row/small.row),
		rig.Times(large.quiet.alone/small.quiet.alone), rig.Times(large.quiet.batched/small.quiet.batched)))
	rig.Table(b.out, "With a snapshot every 10 ms", busy)
	return nil
}

func (b *bench) measureFootprint(ctx context.Context, name string, shape generate.Shape, listRows bool) (footprint, error) {
	log.Printf("%s tuples", rig.Count(uint64(shape.Tuples())))
	d := generated("r", shape)
	// Each pass deletes up to a tenth of the tuples at random, and inserts them again.
	churn := d.asEvents(shuffled(d.tuples)[:min(len(d.tuples)/10, 200_000)])
	f, store := footprint{name: name, tuples: len(d.tuples)}, newStore(d)

	var err error
	perItem := func(c contestant) float64 {
		var m *measurement
		if err == nil {
			m, err = b.measure(ctx, c)
		}
		if err != nil {
			return 0
		}
		return float64(m.Total) / float64(m.Rows)
	}
	perUpdate := func(batch, passes int) float64 {
		r := stored{store, "r", batch}
		return perItem(contestant{run: func(context.Context, bool) (rig.Outcome, error) {
			changed, start := 0, time.Now()
			for range passes {
				changed += r.delete(churn) + r.insert(churn)
			}
			return rig.Outcome{Rows: uint64(changed), Total: time.Since(start)}, nil
		}})
	}
	// Batches are quick, so a run needs several passes to span garbage collections.
	measureUpdateCost := func() updateCost {
		return updateCost{alone: perUpdate(1, 1), batched: perUpdate(ingestBatch, 4), bytes: float64(liveHeap())}
	}

	if listRows {
		f.row = perItem(costarCSV(store, selfJoin("r")))
	}
	f.quiet = measureUpdateCost()
	stop := keepSnapshotting(store)
	f.busy = measureUpdateCost()
	stop()

	store.Update(store.Seq()+1, (*dynamic.Tx).Clear)
	others := float64(liveHeap())
	runtime.KeepAlive(churn)
	f.quiet.bytes -= others
	f.busy.bytes -= others
	return f, err
}

// keepSnapshotting takes a snapshot every 10 ms, and holds it until the next.
func keepSnapshotting(store *dynamic.Store) (stop func()) {
	stopped := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		for ticks := time.Tick(10 * time.Millisecond); ; {
			snapshot := store.Snapshot()
			select {
			case <-ticks:
				snapshot.Close()
			case <-stopped:
				snapshot.Close()
				return
			}
		}
	})
	return func() {
		close(stopped)
		running.Wait()
	}
}
