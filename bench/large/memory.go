package main

import (
	"context"
	"errors"
	"io"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/bench/internal/rig"
)

// A footprint is the memory of an idle daemon, in bytes.
type footprint struct{ resident, heap int64 }

// memory measures the memory of idle daemons. Each file has its own daemons. They load one at
// a time, but their idle periods overlap.
func (b *bench) memory(ctx context.Context) error {
	var loading sync.Mutex
	lines := make([][]string, len(b.chosen))
	group, ctx := errgroup.WithContext(ctx)
	for i, f := range b.chosen {
		rest, err1 := b.derive(ctx, f, theRest)
		kept, err2 := b.derive(ctx, f, tenth)
		group.Go(func() (err error) {
			err = errors.Join(err1, err2)
			if err == nil {
				lines[i], err = b.footprints(ctx, &loading, f, rest, kept)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	for _, line := range lines {
		b.report.add(memoryTable, line...)
	}
	return nil
}

// footprints returns the table row of one file. One daemon loads the whole file and then
// deletes the tuples in the file rest. For comparison, another loads only the file kept, which
// holds the remaining tuples.
func (b *bench) footprints(ctx context.Context, loading *sync.Mutex, f *file, rest, kept string) ([]string, error) {
	whole, err1 := b.startDaemon(ctx)
	defer whole.discard()
	fresh, err2 := b.startDaemon(ctx)
	defer fresh.discard()
	if err := errors.Join(err1, err2); err != nil {
		return nil, err
	}
	load := func(d daemon, path string, flags ...string) error {
		loading.Lock()
		defer loading.Unlock()
		_, err := b.loadFile(ctx, d, "r", f, path, flags...)
		return err
	}
	empty, err := whole.footprint(ctx)
	if err := errors.Join(err, load(fresh, kept), load(whole, f.path)); err != nil {
		return nil, err
	}
	sleep(ctx, b.idle)
	loaded, err1 := whole.footprint(ctx)
	small, err2 := fresh.footprint(ctx)
	if err := errors.Join(err1, err2, whole.checkStatistics(ctx, f.statistics), load(whole, rest, "--delete")); err != nil {
		return nil, err
	}
	sleep(ctx, b.idle)
	left, err1 := whole.footprint(ctx)
	want, err2 := fresh.statistics(ctx)
	aTuple := func(bytes int64) string { return rig.ThreeDigits(float64(bytes)/float64(f.Tuples)) + " B" }
	return []string{
		f.name, aTuple(int64(f.Text)), aTuple(loaded.heap - empty.heap), mebibytes(loaded.heap - empty.heap), mebibytes(loaded.resident),
		mebibytes(small.heap - empty.heap), mebibytes(left.resident),
	}, errors.Join(err1, err2, whole.checkStatistics(ctx, want))
}

// footprint measures the daemon's memory. It reads the resident size first, and then forces a
// garbage collection to measure the live heap.
func (d daemon) footprint(ctx context.Context) (f footprint, err error) {
	f.resident, err = rig.Memory(d.PID(), "VmRSS")
	if err != nil {
		return f, err
	}
	for range 2 { // Emptying a sync.Pool takes two collections.
		if _, err := d.Call(ctx, http.MethodGet, "/debug/pprof/heap?gc=1", nil, io.Discard); err != nil {
			return f, err
		}
	}
	heap, err := d.metric(ctx, "go_memstats_heap_alloc_bytes")
	f.heap = int64(heap)
	return f, err
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
