package main

import (
	"context"
	"fmt"
	"log"
	"runtime"
	"sync"
	"time"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/generate"
)

// A footprint is what a relation of one size costs.
type footprint struct {
	tuples int
	bytes  int64
	// Nanoseconds for each row as CSV, update, and update amid snapshots.
	row, update, updateAmidSnapshots float64
}

// scale measures costar alone, on large relations.
func (b *bench) scale(ctx context.Context) error {
	base := generate.Uniform(b.scaled(1_000_000))
	small, err := b.measureFootprint(ctx, base, true)
	if err != nil {
		return err
	}
	large, err := b.measureFootprint(ctx, base.Scaled(10), true)
	if err != nil {
		return err
	}
	// Its answer has billions of rows.
	skewed, err := b.measureFootprint(ctx, generate.Skewed(b.scaled(10_000_000)), false)
	if err != nil {
		return err
	}

	line := func(name string, f footprint) []string {
		return []string{
			name, count(uint64(f.tuples)), threeDigits(float64(f.bytes) / float64(f.tuples)), nanoseconds(f.row),
			nanoseconds(f.update), nanoseconds(f.updateAmidSnapshots), times(f.update / f.updateAmidSnapshots),
		}
	}
	b.printMarkdown("Large relations", [][]string{
		{"Relation", "Tuples", "Heap bytes a tuple", "A row as CSV", "An update", "With a snapshot every 10 ms", "Speed kept"},
		line("uniform", small), line("uniform, same degrees", large), line("skewed", skewed),
	}, fmt.Sprintf("Ten times the tuples take %s the memory, %s the time for a row and %s the time for an update.",
		times(float64(large.bytes)/float64(small.bytes)), times(large.row/small.row), times(large.update/small.update)))
	return nil
}

func (b *bench) measureFootprint(ctx context.Context, shape generate.Shape, listRows bool) (footprint, error) {
	log.Printf("%s tuples", count(uint64(shape.Tuples())))
	d := generated("r", shape)
	// Each run deletes a random tenth at most, and puts it back.
	churn := d.asEvents(shuffled(d.tuples)[:min(len(d.tuples)/10, 200_000)])
	before := liveHeap()
	r := stored{newStore(d), d.name}
	f := footprint{tuples: len(d.tuples), bytes: liveHeap() - before}
	runtime.KeepAlive(d)

	var err error
	perItem := func(c contestant) float64 {
		var m *measurement
		if err == nil {
			m, err = b.measure(ctx, c)
		}
		if err != nil {
			return 0
		}
		return float64(m.total) / float64(m.rows)
	}
	if listRows {
		f.row = perItem(costarCSV(r.store, selfJoin(r.name)))
	}
	updates := contestant{run: func(context.Context, bool) (outcome, error) {
		start := time.Now()
		changed := r.delete(churn) + r.insert(churn)
		return outcome{rows: uint64(changed), total: time.Since(start)}, nil
	}}
	f.update = perItem(updates)
	stop := keepSnapshotting(r.store)
	defer stop()
	f.updateAmidSnapshots = perItem(updates)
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
