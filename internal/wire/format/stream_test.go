package format

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

const timeout = time.Minute

// endless returns a source that repeats one run forever, and counts the repetitions.
func endless(yielded *atomic.Int64) source {
	values := numerals(1000)
	run := &enum.Run{Fixed: []uint32{0, 0}, Varying: 1 << 1, IDs: upTo(1000)}
	return sourceOf([]dictionary{values, values}, nil, func(int) *enum.Run {
		yielded.Add(1)
		return run
	})
}

func onEachLane(src *source, call func()) {
	runs := src.runs
	src.runs = func() iter.Seq[*enum.Run] {
		call()
		return runs()
	}
}

func TestLanesWriteEachRowOnce(t *testing.T) {
	const n = 300
	for _, f := range formats {
		for _, limit := range []int{0, 1, n, 70_001, n * n, n*n + 1} {
			t.Run(fmt.Sprint(f, "/limit=", limit), func(t *testing.T) {
				var out bytes.Buffer
				src := product(n)
				result, err := write(t.Context(), &out, src, Options{Format: f, Limit: &limit, Lanes: enum.MaxLanes})
				require.NoError(t, err)
				rows := decode(t, f, src.names, out.Bytes())
				distinct := map[[2]string]bool{}
				for _, r := range rows {
					distinct[[2]string{r.X1, r.X2}] = true
				}
				want := min(limit, n*n)
				assert.Equal(t, []int{want, want, want}, []int{int(result.Rows), len(rows), len(distinct)})
			})
		}
	}
}

func TestLanesBuildALargeTableTogether(t *testing.T) {
	const n = 20 * chunkSize
	values, ids := numerals(n), upTo(n)
	for i := 0; i < n; i += 3 {
		values.texts[i] += strings.Repeat("x", i%40)
	}
	for _, lanes := range []int{1, enum.MaxLanes} {
		src := sourceOf([]dictionary{values, values}, nil, func(i int) *enum.Run {
			if i >= n {
				return nil
			}
			return &enum.Run{Fixed: []uint32{0, uint32(n - 1 - i)}, Varying: 1, IDs: ids[i : i+1]}
		})
		var out bytes.Buffer
		_, err := write(t.Context(), &out, src, Options{Format: api.CSV, Lanes: lanes})
		require.NoError(t, err)
		rows := decode(t, api.CSV, src.names, out.Bytes())
		require.Len(t, rows, n)
		for _, r := range rows {
			i, err := strconv.Atoi(strings.TrimRight(r.X1, "x"))
			require.NoError(t, err)
			require.Equal(t, record{X1: values.texts[i], X2: values.texts[n-1-i]}, r)
		}
		if lanes == 1 { // With more lanes, the others keep escaping values while one builds its chunk.
			assert.Less(t, values.lookups.Load(), int64(n+n/2), "values were escaped again and again")
		}
	}
}

func TestASmallAnswerTouchesOnlyItsValues(t *testing.T) {
	for _, f := range formats {
		src := product(100_000)
		_, err := write(t.Context(), io.Discard, src, Options{Format: f, Limit: new(1000)})
		require.NoError(t, err)
		assert.LessOrEqual(t, src.values[0].(*words).lookups.Load(), int64(2000))
	}
}

func TestWritesHoldWholeRowsAndStartSmall(t *testing.T) {
	var sizes []int
	_, err := write(t.Context(), writerFunc(func(p []byte) error {
		assert.True(t, bytes.HasSuffix(p, []byte("\n")))
		sizes = append(sizes, len(p))
		return nil
	}), product(1000), Options{Format: api.CSV, Lanes: 1})
	require.NoError(t, err)
	assert.Greater(t, sizes[0], len("x1,x2\n"))
	assert.Less(t, sizes[0], 4096)
	assert.Less(t, len(sizes), 200)
}

func TestRowsThatComeSlowlyAreWrittenWithoutWaitingForMore(t *testing.T) {
	var written atomic.Int64
	values, deadline := numerals(1), time.Now().Add(timeout)
	src := sourceOf([]dictionary{values, values}, nil, func(i int) *enum.Run {
		switch {
		case i < 3:
			return &enum.Run{Fixed: []uint32{0, 0}, Varying: 1, IDs: []uint32{0}}
		case written.Load() < 3 && time.Now().Before(deadline):
			return &enum.Run{}
		}
		return nil
	})
	_, err := write(t.Context(), writerFunc(func(p []byte) error {
		written.Add(int64(bytes.Count(p, []byte("\n"))))
		return nil
	}), src, Options{})
	require.NoError(t, err)
	assert.True(t, time.Now().Before(deadline), "the rows waited for the end")
}

func TestAStalledReaderStopsItsLanesAndNoOthers(t *testing.T) {
	var yielded atomic.Int64
	stalled, resume, errGone := make(chan struct{}), make(chan struct{}), errors.New("gone")
	var slow sync.WaitGroup
	slow.Go(func() {
		writes := 0
		_, err := write(t.Context(), writerFunc(func([]byte) error {
			writes++
			if writes < 20 {
				return nil
			}
			close(stalled)
			<-resume
			return errGone
		}), endless(&yielded), Options{Format: api.CSV, Lanes: enum.MaxLanes})
		assert.ErrorIs(t, err, errGone)
	})
	<-stalled

	// This answer ends only once it has had a lane on each processor.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	var lanes atomic.Int64
	other := endless(new(atomic.Int64))
	onEachLane(&other, func() {
		if lanes.Add(1) == 3 {
			cancel()
		}
	})
	_, err := write(ctx, io.Discard, other, Options{})
	assert.ErrorIs(t, err, context.Canceled)

	close(resume)
	slow.Wait()
	const leastRunSize = 1000 * len("0,0\n")
	assert.Less(t, yielded.Load(), int64((20+enum.MaxLanes)*bufferSize/leastRunSize))
	assert.Zero(t, busyLanes.Load())
}

func TestNoLaneIsAddedWhileAllProcessorsAreBusy(t *testing.T) {
	others := int64(runtime.GOMAXPROCS(0) - 1)
	busyLanes.Add(others)
	defer busyLanes.Add(-others)
	var lanes atomic.Int64
	src := product(1000)
	onEachLane(&src, func() { lanes.Add(1) })
	_, err := write(t.Context(), io.Discard, src, Options{})
	require.NoError(t, err)
	assert.EqualValues(t, 1, lanes.Load())
}

func TestAPanicBecomesAnError(t *testing.T) {
	t.Run("in an extra lane", func(t *testing.T) {
		var lanes atomic.Int64
		src := endless(new(atomic.Int64))
		onEachLane(&src, func() {
			if lanes.Add(1) > 1 {
				panic("broken")
			}
		})
		_, err := write(t.Context(), io.Discard, src, Options{Lanes: 3})
		assert.ErrorContains(t, err, "panic: broken")
		assert.Zero(t, busyLanes.Load())
	})
	t.Run("in the writer", func(t *testing.T) {
		_, err := write(t.Context(), writerFunc(func([]byte) error { panic("broken") }), product(10), Options{})
		assert.ErrorContains(t, err, "panic: broken")
	})
}

func TestAFailedSourceGetsNoHeaderOrEndMarker(t *testing.T) {
	for _, f := range formats {
		src := product(0)
		src.err = func() error { return context.DeadlineExceeded }
		var out bytes.Buffer
		_, err := write(t.Context(), &out, src, Options{Format: f})
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Empty(t, out.String())
	}
}

func TestThereIsNoAllocationForEachRow(t *testing.T) {
	for _, f := range formats {
		const rows = 2_000_000
		src := endless(new(atomic.Int64))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := write(t.Context(), io.Discard, src, Options{Format: f, Limit: new(rows)})
		runtime.ReadMemStats(&after)
		require.NoError(t, err)
		assert.Less(t, after.Mallocs-before.Mallocs, uint64(rows/200), f)
	}
}
