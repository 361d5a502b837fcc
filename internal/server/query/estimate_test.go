package query

import (
	"context"
	"fmt"
	"io"
	"net/url"
	"os"
	"runtime"
	"runtime/metrics"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/testkit/generate"
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

// A peakMeter is a context and a writer that measures the live heap whenever the
// work under it has allocated a good deal more.
type peakMeter struct {
	context.Context

	mu                    sync.Mutex
	base, peak, allocated int64
}

func readMetric(name string) int64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

func liveHeap() int64 {
	runtime.GC()
	return readMetric("/gc/heap/live:bytes")
}

func (m *peakMeter) sample() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if allocated := readMetric("/gc/heap/allocs:bytes"); allocated-m.allocated > max(64*kib, m.peak/8) {
		m.allocated = allocated
		m.peak = max(m.peak, liveHeap()-m.base)
	}
}

func (m *peakMeter) Err() error {
	m.sample()
	return m.Context.Err()
}

func (m *peakMeter) Write(p []byte) (int, error) {
	m.sample()
	return len(p), nil
}

func measurePeak(t *testing.T, timeout time.Duration, work func(*peakMeter) error) int64 {
	runtime.GC() // Pools take two collections to empty.
	base := liveHeap()
	// Some answers are too large to finish. Stopping early can only lower a peak.
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	m := &peakMeter{Context: ctx, base: base}
	if err := work(m); ctx.Err() == nil {
		require.NoError(t, err)
	}
	return m.peak
}

type measuredRead struct {
	route    routes.Route
	estimate estimator
	run      func(*peakMeter, *dynamic.Snapshot, api.Request) error
	params   []string
}

func answering[T any](question Question[T]) func(*peakMeter, *dynamic.Snapshot, api.Request) error {
	return func(m *peakMeter, snap *dynamic.Snapshot, r api.Request) error {
		answer, err := question(m, snap, r)
		m.sample()
		runtime.KeepAlive(answer)
		return err
	}
}

func streaming(run func(context.Context, *dynamic.Snapshot, api.Request, io.Writer) (format.Result, error)) func(*peakMeter, *dynamic.Snapshot, api.Request) error {
	return func(m *peakMeter, snap *dynamic.Snapshot, r api.Request) error {
		_, err := run(m, snap, r, m)
		return err
	}
}

func export(ctx context.Context, snap *dynamic.Snapshot, r api.Request, w io.Writer) (format.Result, error) {
	relation, _ := snap.Relation("r")
	return format.TupleRows{Relation: relation}.Write(ctx, w, options(r))
}

// firstStep is the step in which a watch sees all of the relation arrive.
func firstStep(m *peakMeter, snap *dynamic.Snapshot, r api.Request) error {
	empty := dynamic.New().Snapshot()
	defer empty.Close()
	changes, err := enum.Changes(m, empty, snap, r.Query)
	for range changes {
		m.sample()
		break
	}
	return err
}

func firstStepBytes(snap *dynamic.Snapshot, r api.Request) int64 {
	empty := dynamic.New().Snapshot()
	defer empty.Close()
	return stepBytes(context.Background(), empty, snap, r.Query)
}

var measuredReads = map[string]measuredRead{
	"query": {routes.Query, rowsBytes, streaming(Run), []string{
		"", "combinations=true", "combinations=true&k=3", "format=arrow", "format=parquet", "with=shared,keys,jaccard",
		"combinations=true&min_shared=2", "combinations=true&min_jaccard=0.5", "top=3&by=cosine", "combinations=true&best=1000&by=lift", "max_degree=20",
		"member=" + generate.Member(1), "top=3&by=jaccard&member=" + generate.Member(1), "algorithm=two-path", "algorithm=heavy-light",
		"relation=r,s", "relation=r,s,r", "relation=r,s&with=jaccard", "relation=r,s:flip&shape=path",
	}},
	"count":   {routes.Query, countBytes, answering(Count), []string{"combinations=true", "min_jaccard=0.5"}},
	"explain": {routes.Explain, explainBytes, answering(explain), []string{""}},
	"groups": {routes.Groups, groupRowsBytes, streaming(RunGroups), []string{
		"", "min_size=1&top=5", "min_jaccard=0.5", "min_shared=2", "member=" + generate.Member(1), "format=parquet",
	}},
	"link": {routes.Link, linkBytes, answering(Link), []string{
		"from=" + generate.Member(1) + "&to=" + generate.Member(49000), "min_shared=2&from=" + generate.Member(1) + "&to=" + generate.Member(9000),
	}},
	"export": {routes.Tuples, tuplesBytes, streaming(export), []string{"", "format=parquet"}},
	"hubs":   {routes.Hubs, hubsBytes, answering(Hubs), []string{"top=1000&by_kind=true"}},
	"step":   {routes.Watch, firstStepBytes, firstStep, []string{"", "combinations=true&min_jaccard=0.5"}},
	"backup": {routes.Stats, func(snap *dynamic.Snapshot, _ api.Request) int64 { return backupBytes(snap) },
		func(m *peakMeter, snap *dynamic.Snapshot, _ api.Request) error {
			return checkpoint.Write(m, state.Ledger{}, snap)
		}, []string{""}},
}

// shapesOfData returns relations of different shapes, by name. Each has about the given number of tuples.
func shapesOfData(tuples int) map[string]func(insert func(x, y string)) {
	generated := func(shape generate.Shape) func(func(x, y string)) {
		return func(insert func(x, y string)) {
			for x, y := range shape.Generate(1).All() {
				insert(x, y)
			}
		}
	}
	return map[string]func(func(x, y string)){
		"skewed":  generated(generate.Skewed(tuples)),
		"uniform": generated(generate.Uniform(tuples)),
		"dense":   generated(generate.Dense(tuples)),
		// Each member shares a key with the next, so there are as many ids as there can be.
		"chain": func(insert func(x, y string)) {
			for i := range uint32(tuples) {
				insert(generate.Member(i/2), generate.Key((i+1)/2))
			}
		},
		// Most keys have one member, and the texts are long.
		"sparse": func(insert func(x, y string)) {
			for i := range tuples {
				key := i
				if i%20 == 0 {
					key = i / 80 * 80
				}
				insert(fmt.Sprintf("customer.%d@mail.example.org", i/3), fmt.Sprintf("device-fingerprint-%d", key))
			}
		},
	}
}

// With COSTAR_ALL_ESTIMATES=1 this test takes minutes, and tries larger relations of every shape.
func TestEstimatesCoverMeasuredPeaks(t *testing.T) {
	tuples, timeout, thorough := 100_000, 40*time.Millisecond, os.Getenv("COSTAR_ALL_ESTIMATES") != ""
	if thorough {
		tuples, timeout = 500_000, time.Second
	}
	for shape, fill := range shapesOfData(tuples) {
		if !thorough && shape != "chain" {
			continue
		}
		store := dynamic.New()
		store.Update(1, func(tx *dynamic.Tx) {
			fill(func(x, y string) {
				tx.Insert("r", x, y)
				tx.Insert("s", x, y)
			})
		})
		snap := store.Snapshot()
		for kind, read := range measuredReads {
			for _, params := range read.params {
				values, err := url.ParseQuery(params)
				require.NoError(t, err)
				if !values.Has("relation") {
					values.Set("relation", "r")
				}
				r, err := read.route.Parse(values)
				require.NoError(t, err)
				r.Budget = 1 << 30
				estimate := read.estimate(snap, r)
				peak := measurePeak(t, timeout, func(m *peakMeter) error { return read.run(m, snap, r) })
				report := fmt.Sprintf("%-7s %-7s %-45s peak %7d KiB, estimate %7d KiB", shape, kind, params, peak/kib, estimate/kib)
				t.Log(report)
				assert.LessOrEqual(t, peak, estimate, report)
			}
		}
		snap.Close()
	}
}
