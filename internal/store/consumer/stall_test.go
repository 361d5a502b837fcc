package consumer

import (
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

// tight is memory that a test fills and frees.
type tight struct {
	plenty
	full atomic.Bool
}

func (m *tight) HasRoom() bool { return !m.full.Load() }

func TestAWriteThatMemoryHoldsUpIsStoredAndSaysSo(t *testing.T) {
	d, memory := deploy(t), new(tight)
	c, stop := d.run(Config{Memory: memory})
	defer stop()
	testbed.Eventually(t, c.Ready)
	insert := func(x string) []byte { return []byte(`{"op":"insert","x":"` + x + `","y":"k"}`) }
	_, err := c.Publish(d.ctx(), "r", insert("a"), "")
	require.NoError(t, err)

	memory.full.Store(true)
	for i, x := range []string{"b", "c", "d", "e", "f"} { // The first four wait for nothing, and the last in vain.
		seq, err := c.PublishAhead(d.ctx(), "r", insert(x), "")
		require.NoError(t, err)
		require.EqualValues(t, 2+i, seq)
	}
	_, err = c.Publish(d.ctx(), "r", insert("g"), "")
	requireStatus(t, http.StatusServiceUnavailable, err)
	require.ErrorContains(t, err, "is stored at sequence 7 but not applied here: memory is full")
	require.Len(t, d.read(c, 0, "")["r"], 1)

	memory.full.Store(false)
	require.Len(t, d.read(c, 7, "")["r"], 7)
}

func TestAWriteAheadWaitsForThoseBeforeIt(t *testing.T) {
	d := deploy(t)
	c := d.follow(nil)
	for range 200 {
		seq, err := c.PublishAhead(d.ctx(), "r", []byte(`{"op":"insert","x":"a","y":"k"}`), "")
		require.NoError(t, err)
		require.GreaterOrEqual(t, c.store.Seq()+mostAhead, seq)
	}
}
