package consumer

import (
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// fakeMemory is memory that a test fills and frees. While it is full, only
// messages that add no tuple are applied.
type fakeMemory struct {
	unlimited
	full           atomic.Bool
	freedByRemoval bool // whether there is room whenever the relation r is empty
	store          atomic.Pointer[dynamic.Store]
}

func (m *fakeMemory) MayApply(int64) bool {
	return !m.full.Load() || m.freedByRemoval && len(contents(m.store.Load())["r"]) == 0
}

func (m *fakeMemory) MayAllocate(bytes int64) bool { return m.MayApply(bytes) }

func contents(store *dynamic.Store) testbed.Oracle {
	snapshot := store.Snapshot()
	defer snapshot.Close()
	return testbed.Contents(snapshot)
}

func insertOf(x string) []byte { return []byte(`{"op":"insert","x":"` + x + `","y":"k"}`) }

func awaitStall(t *testing.T, c *Consumer) {
	require.Eventually(t, c.Stalled, testbed.Patience, time.Millisecond)
}

func TestAWriteBehindAStallIsStoredAndSaysSo(t *testing.T) {
	t.Parallel()
	d, memory := deploy(t), new(fakeMemory)
	c, stop := d.run(Config{Memory: memory})
	defer stop()
	testbed.Eventually(t, c.Ready)
	_, err := c.Publish(d.ctx(), "r", insertOf("a"), "")
	require.NoError(t, err)

	memory.full.Store(true)
	for i, x := range []string{"b", "c", "d", "e", "f"} {
		seq, err := c.PublishAhead(d.ctx(), "r", insertOf(x), "")
		require.NoError(t, err)
		require.EqualValues(t, 2+i, seq)
	}
	_, err = c.Publish(d.ctx(), "r", insertOf("g"), "")
	requireStatus(t, http.StatusServiceUnavailable, err)
	require.ErrorContains(t, err, "is stored at sequence 7 but not applied here: memory is full")
	require.Len(t, d.read(c, 0, "")["r"], 1)
	requireStatus(t, http.StatusInsufficientStorage, c.Overloaded())

	memory.full.Store(false)
	require.Len(t, d.read(c, 7, "")["r"], 7)
	require.NoError(t, c.Overloaded())
}

// In each case the stream is full as well, and another replica has enough memory.
func TestEveryWayOutEndsAStall(t *testing.T) {
	setTTL := func(d *deployment, c *Consumer) error {
		_, err := c.Set(d.ctx(), "r", api.Settings{TTL: api.TTL(time.Second)})
		return err
	}
	for name, way := range map[string]struct {
		before, command func(*deployment, *Consumer) error
	}{
		"drop": {command: func(d *deployment, c *Consumer) error {
			_, err := c.Drop(d.ctx(), "r")
			return err
		}},
		"clear": {command: func(d *deployment, c *Consumer) error {
			_, err := c.Publish(d.ctx(), "r", []byte(`{"op":"clear"}`+"\n"), "")
			return err
		}},
		"a first ttl":          {command: setTTL},
		"a ttl that was there": {before: setTTL},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d, memory := deploy(t), &fakeMemory{freedByRemoval: true}
			d.publish("costar.control.version", `{"version":3}`)
			c, stop := d.run(Config{Memory: memory})
			defer stop()
			memory.store.Store(c.store)
			testbed.Eventually(t, c.Ready)
			if way.before != nil {
				require.NoError(t, way.before(d, c))
			}
			d.read(c, d.publish("costar.events.r", string(insertOf("first"))), "")
			memory.full.Store(true)
			d.publish("costar.events.r", string(insertOf("second")))
			last := d.publish("costar.events.other", string(insertOf("kept")))
			d.fillStream()
			if way.command != nil {
				awaitStall(t, c)
				require.NoError(t, way.command(d, c))
			}

			d.read(c, last, "")
			testbed.Eventually(t, c.Overloaded)
			got := contents(c.store)
			require.Empty(t, got["r"])
			require.Len(t, got["other"], 1)
			require.Equal(t, got, d.read(d.start(nil), c.store.Seq(), ""))
		})
	}
}

// fillStream limits the stream, and stores no-op messages until the stream refuses them.
func (d *deployment) fillStream() {
	_, err := stream.Stream{JS: d.js, Prefix: stream.DefaultPrefix}.
		Ensure(d.ctx(), "", stream.Settings{Replicas: 1, DedupeWindow: time.Hour, MaxBytes: 8 << 10})
	for err == nil {
		_, err = d.js.Publish(d.ctx(), "costar.events.f", nil)
	}
	require.ErrorContains(d.t, err, "maximum bytes")
}

// restarted is the Recovery of a daemon that had applied some messages before it was killed.
type restarted struct {
	Replay
	lastApplied uint64
}

func (r restarted) LastApplied() uint64 { return r.lastApplied }

func TestARestartNeverAnswersFromAnEarlierSequence(t *testing.T) {
	t.Parallel()
	d, memory := deploy(t), new(fakeMemory)
	d.publish("costar.events.r", oneInsert)
	memory.full.Store(true)
	replay := Replay{Stream: stream.Stream{JS: d.js, Prefix: stream.DefaultPrefix}}
	c, stop := d.run(Config{Memory: memory, Recovery: restarted{replay, 1}})
	defer stop()
	awaitStall(t, c)
	_, err := c.Snapshot(d.ctx(), 0, "")
	require.ErrorContains(t, err, "cannot answer until it has reached sequence 1")
	_, err = c.Drop(d.ctx(), "other")
	require.NoError(t, err, "the ways out stay open")

	memory.full.Store(false)
	require.Len(t, d.read(c, 1, "")["r"], 1)
}

func TestAWriteAheadWaitsForThoseBeforeIt(t *testing.T) {
	d := deploy(t)
	c := d.start(nil)
	for range 200 {
		seq, err := c.PublishAhead(d.ctx(), "r", []byte(`{"op":"insert","x":"a","y":"k"}`), "")
		require.NoError(t, err)
		require.GreaterOrEqual(t, c.store.Seq()+pipelineDepth, seq)
	}
}
