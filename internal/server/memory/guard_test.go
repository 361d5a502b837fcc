package memory

import (
	"context"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"pgregory.net/rapid"
)

const mib = 1 << 20

// fakeHeap learns what is in use only when it collects, as Go's does.
type fakeHeap struct {
	usage
	inUse             int64
	releases, growths int
	percent           int
}

func (h *fakeHeap) read() usage { return h.usage }
func (h *fakeHeap) release()    { h.releases++ }

func (h *fakeHeap) setGCPercent(percent int) { h.percent = percent }
func (h *fakeHeap) grow()                    { h.growths++ }

func (h *fakeHeap) collect() {
	h.live, h.held = h.inUse, h.inUse
	h.cycles++
}

func (h *fakeHeap) allocate(kept, garbage int64) {
	h.inUse += kept * mib
	h.held += (kept + garbage) * mib
	h.allocated += uint64(kept+garbage) * mib
}

type fakeStore struct {
	seq     uint64
	onSeq   func()
	tidying int
}

func (s *fakeStore) Tidy(context.Context) { s.tidying++ }

func (s *fakeStore) Seq() uint64 {
	if s.onSeq != nil {
		s.onSeq()
	}
	return s.seq
}

func newFake() (*Guard, *fakeHeap) {
	h := new(fakeHeap)
	return newGuard(100*mib, h, zap.NewNop()), h
}

// load applies a message that adds the given amounts of data and garbage, in MiB, unless the guard refuses.
func load(g *Guard, h *fakeHeap, kept, garbage int64) bool {
	if !g.MayApply(kept * mib) {
		return false
	}
	h.allocate(kept, garbage)
	return true
}

// settle lets a few seconds pass.
func settle(t *testing.T, g *Guard) {
	m := monitor{Guard: g}
	for range 3 {
		m.onTick(t.Context(), new(fakeStore))
	}
}

func TestWritesAreRefusedBeforeApplyingStops(t *testing.T) {
	g, h := newFake()
	require.True(t, load(g, h, 50, 15))
	require.True(t, load(g, h, 0, 30))
	require.Zero(t, h.cycles, "far from the limit, collecting is left to Go")
	require.True(t, load(g, h, 22, 0))
	require.NoError(t, g.Full(), "garbage does not count")

	require.True(t, load(g, h, 10, 0))
	require.ErrorContains(t, g.Full(), "72 MiB of --max-memory 100 MiB")
	require.False(t, load(g, h, 1, 0))

	h.inUse = 75 * mib
	g.Reclaim()
	require.Equal(t, Full, g.State())
	require.False(t, g.MayApply(0), "resuming needs room for buffers")
	h.inUse = 74 * mib
	g.Reclaim()
	require.True(t, g.MayApply(0))
	h.inUse = 69 * mib
	settle(t, g)
	require.NoError(t, g.Full(), "the state ends at the size at which it began")
}

func TestReadsShareWhatTheDataLeaves(t *testing.T) {
	g, h := newFake()
	load(g, h, 25, 0)
	g.collect()
	assert.EqualValues(t, 60*mib, g.ReadBudget())
	assert.True(t, g.Reserve(40*mib))
	assert.False(t, g.Reserve(21*mib))
	g.Release(40 * mib)

	load(g, h, 60, 0)
	settle(t, g)
	g.collect()
	require.Equal(t, Stalled, g.State())
	assert.True(t, g.Reserve(5*mib), "small reads always run")
}

// The reads here take up to three times what they reserve, and a trickle of writes goes on.
func TestReadsNeverChangeTheState(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, h := newFake()
		load(g, h, rapid.Int64Range(1, 68).Draw(t, "data"), 0)
		g.collect()
		m := monitor{Guard: g}
		type read struct{ reserved, taken int64 }
		var running []read
		t.Repeat(map[string]func(*rapid.T){
			"begin": func(t *rapid.T) {
				reserved := rapid.Int64Range(1, 30).Draw(t, "reserved")
				if g.Reserve(reserved * mib) {
					taken := rapid.Int64Range(0, 3*reserved).Draw(t, "taken")
					h.allocate(taken, taken)
					running = append(running, read{reserved, taken})
				}
			},
			"end": func(*rapid.T) {
				if len(running) > 0 {
					h.inUse -= running[0].taken * mib
					g.Release(running[0].reserved * mib)
					running = running[1:]
				}
			},
			"collect": func(*rapid.T) { h.collect() },
			"tick":    func(*rapid.T) { m.onTick(context.Background(), new(fakeStore)) },
			"write":   func(t *rapid.T) { require.True(t, g.MayApply(100)) },
			"":        func(t *rapid.T) { require.Equal(t, Normal, g.State()) },
		})
	})
}

func TestReadsAreCancelledWhenTheDataGrowsUnderThem(t *testing.T) {
	g, h := newFake()
	load(g, h, 20, 0)
	g.collect()
	require.True(t, g.Reserve(60*mib))
	h.allocate(60, 0)
	stop := g.OnShortage(func() {})
	for range 2 {
		require.True(t, load(g, h, 4, 2))
	}
	require.True(t, stop(), "they still fit")

	stop = g.OnShortage(func() {})
	for range 3 {
		require.True(t, load(g, h, 4, 2))
	}
	require.False(t, stop())
	require.Equal(t, Normal, g.State())
	require.True(t, g.OnShortage(func() {})(), "a later read starts afresh")

	h.inUse -= 60 * mib
	g.Release(60 * mib)
	require.False(t, g.Reserve(10*mib), "large reads wait until the data has been measured")
	settle(t, g)
	require.EqualValues(t, 40*mib, g.Stored())
	require.True(t, g.Reserve(45*mib))
}

func TestTheBuffersOfARestoreDoNotCountAfterwards(t *testing.T) {
	g, h := newFake()
	h.allocate(95, 10)
	require.NoError(t, g.CheckRestoreBudget(0))
	h.inUse = 62 * mib
	g.Restored()
	require.Equal(t, Normal, g.State())
}

func TestARestoreMayUseTheWholeLimit(t *testing.T) {
	g, h := newFake()
	h.allocate(90, 0)
	assert.NoError(t, g.CheckRestoreBudget(10*mib))
	assert.ErrorContains(t, g.CheckRestoreBudget(11*mib), "at least 101 MiB")
	h.inUse = 0
	assert.NoError(t, g.CheckRestoreBudget(11*mib))
}

func TestMemoryIsReturnedOnlyWhenIdleAndOnlyAfterWork(t *testing.T) {
	g, h := newFake()
	w := monitor{Guard: g}
	pass := func(ticks int, changes uint64, garbage int64) (releases int) {
		h.releases = 0
		for range ticks {
			h.allocate(0, garbage)
			w.onTick(t.Context(), &fakeStore{seq: changes})
		}
		return h.releases
	}
	assert.Zero(t, pass(100, 1, 2), "busy")
	assert.Equal(t, 2, pass(45, 1, 0), "idle after a load")
	assert.Zero(t, pass(600, 1, 0), "nothing has happened since")
	assert.Equal(t, 1, pass(45, 2, 0), "a drop")
}

func TestGrowthIsNoticedOnceBetweenReleases(t *testing.T) {
	g, h := newFake()
	g.limit *= 100
	growthsAfter := func(kept int64) int {
		h.allocate(kept, 0)
		g.MayApply(0)
		return h.growths
	}
	assert.Equal(t, 0, growthsAfter(30))
	assert.Equal(t, 1, growthsAfter(10))
	assert.Equal(t, 1, growthsAfter(500))
	g.release()
	assert.Equal(t, 1, growthsAfter(30))
	assert.Equal(t, 2, growthsAfter(10))
}

func TestALargeHeapGetsLessGarbage(t *testing.T) {
	g, h := newFake()
	g.limit *= 100
	for live, percent := range map[int64]int{0: 100, 150: 100, 320: 49, 4000: 35} {
		h.live = live * mib
		(&monitor{Guard: g}).onTick(t.Context(), new(fakeStore))
		assert.Equal(t, percent, h.percent)
	}
}

func TestTheCollectorIsToldTheLimit(t *testing.T) {
	before := debug.SetMemoryLimit(-1)
	ctx, stop := context.WithCancel(t.Context())
	NewGuard(64*mib, zap.NewNop()).Run(ctx, &fakeStore{onSeq: func() {
		assert.EqualValues(t, 64*mib, debug.SetMemoryLimit(-1))
		stop()
	}})
	assert.Equal(t, before, debug.SetMemoryLimit(-1))
}

func TestRelationsAreCompactedOnlyWhenUnchangedAndWithRoomForACopy(t *testing.T) {
	tidyings := func(live int64, step uint64) int {
		g, h := newFake()
		h.allocate(live, 0)
		h.collect()
		w, state := monitor{Guard: g}, new(fakeStore)
		for range 45 {
			state.seq += step
			w.onTick(t.Context(), state)
		}
		return state.tidying
	}
	assert.Positive(t, tidyings(20, 0))
	assert.Zero(t, tidyings(20, 1), "a trickle of writes")
	assert.Zero(t, tidyings(40, 0), "no room")
}

// A real heap keeps garbage after a load, so its size is no good bound on the stored data.
func TestReadsThatExceedTheirReservationDoNotFillMemoryAfterALoad(t *testing.T) {
	var e estimate
	e.apply(60 * mib)
	for range 3 {
		e.observe(usage{live: 66 * mib, held: 90 * mib})
	}
	e.reserve(5 * mib)
	e.observe(usage{live: 86 * mib, held: 90 * mib})
	require.EqualValues(t, 66*mib, e.stored)
}
