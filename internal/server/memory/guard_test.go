package memory

import (
	"context"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
)

const mib = 1 << 20

// fakeHeap learns what is in use only when it collects, as Go's does.
type fakeHeap struct {
	usage
	inUse                          int64
	collections, releases, growths int
	percent                        int
}

func (h *fakeHeap) read() usage { return h.usage }
func (h *fakeHeap) release()    { h.releases++ }

func (h *fakeHeap) pace(percent int) { h.percent = percent }
func (h *fakeHeap) grow()            { h.growths++ }

func (h *fakeHeap) collect() {
	h.live, h.held = h.inUse, h.inUse
	h.collections++
}

func (h *fakeHeap) allocate(kept, garbage int64) {
	h.inUse += kept * mib
	h.held += (kept + garbage) * mib
	h.allocated += uint64(kept+garbage) * mib
}

type fakeState struct {
	seq     uint64
	onSeq   func()
	tidying int
}

func (s *fakeState) Tidy(context.Context) { s.tidying++ }

func (s *fakeState) Seq() uint64 {
	if s.onSeq != nil {
		s.onSeq()
	}
	return s.seq
}

func newFake() (*Guard, *fakeHeap) {
	h := new(fakeHeap)
	return &Guard{limit: 100 * mib, heap: h, log: zap.NewNop()}, h
}

func TestWritesAreRefusedBeforeApplyingStopsAndResumeLater(t *testing.T) {
	g, h := newFake()
	h.allocate(50, 15)
	require.True(t, g.HasRoom())
	require.Zero(t, h.collections, "far from the limit, collecting is left to Go")
	h.allocate(0, 30)
	require.True(t, g.HasRoom(), "garbage does not count")
	require.NoError(t, g.Full())

	h.allocate(22, 0)
	require.True(t, g.HasRoom())
	require.ErrorContains(t, g.Full(), "72 MiB of --max-memory 100 MiB")
	h.allocate(10, 0)
	require.False(t, g.HasRoom())

	h.inUse = 65 * mib
	g.Reclaim()
	require.True(t, g.HasRoom())
	require.Error(t, g.Full())
	h.inUse = 59 * mib
	(&watch{Guard: g}).look(t.Context(), new(fakeState))
	require.NoError(t, g.Full())
}

func TestARestoreMayUseTheWholeLimit(t *testing.T) {
	g, h := newFake()
	h.allocate(90, 0)
	assert.NoError(t, g.Afford(10*mib))
	assert.ErrorContains(t, g.Afford(11*mib), "at least 101 MiB")
	h.inUse = 0
	assert.NoError(t, g.Afford(11*mib))
}

func TestMemoryGoesBackOnlyWhenIdleAndOnlyAfterWork(t *testing.T) {
	g, h := newFake()
	w := watch{Guard: g}
	pass := func(ticks int, changes uint64, garbage int64) (releases int) {
		h.releases = 0
		for range ticks {
			h.allocate(0, garbage)
			w.look(t.Context(), &fakeState{seq: changes})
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
		g.HasRoom()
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
		(&watch{Guard: g}).look(t.Context(), new(fakeState))
		assert.Equal(t, percent, h.percent)
	}
}

func TestTheCollectorIsToldTheLimit(t *testing.T) {
	before := debug.SetMemoryLimit(-1)
	ctx, stop := context.WithCancel(t.Context())
	NewGuard(64*mib, zap.NewNop()).Run(ctx, &fakeState{onSeq: func() {
		assert.EqualValues(t, 64*mib, debug.SetMemoryLimit(-1))
		stop()
	}})
	assert.Equal(t, before, debug.SetMemoryLimit(-1))
}

func TestTheStateIsTidiedOnlyWhenStillAndWithRoomForACopy(t *testing.T) {
	tidyings := func(live int64, step uint64) int {
		g, h := newFake()
		h.allocate(live, 0)
		h.collect()
		w, state := watch{Guard: g}, new(fakeState)
		for range 45 {
			state.seq += step
			w.look(t.Context(), state)
		}
		return state.tidying
	}
	assert.Positive(t, tidyings(20, 0))
	assert.Zero(t, tidyings(20, 1), "a trickle of writes")
	assert.Zero(t, tidyings(40, 0), "no room")
}
