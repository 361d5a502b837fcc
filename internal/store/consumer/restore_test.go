package consumer

import (
	"bytes"
	"context"
	"errors"
	"io"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// oneCopy is the Recovery of a daemon that has memory for its state or for a checkpoint, but not for both.
type oneCopy struct {
	Replay
	saved atomic.Pointer[[]byte]
}

func (r *oneCopy) Restore(ctx context.Context, applied *state.Machine) (*state.State, error) {
	saved := r.saved.Load()
	if saved == nil {
		return r.Replay.Restore(ctx, applied)
	}
	open := func() io.Reader { return bytes.NewReader(*saved) }
	return checkpoint.ReadWithin(open, func(int64) error {
		if applied.Mark().Seq > 0 {
			return errors.New("no room")
		}
		return nil
	})
}

func TestAReplicaThatFellBehindDiscardsItsStateToRestoreACheckpoint(t *testing.T) {
	t.Parallel()
	d, memory := deploy(t), new(fakeMemory)
	ahead := d.start(nil)
	recovery := &oneCopy{Replay: Replay{Stream: ahead.stream}}
	behind, stop := d.run(Config{Memory: memory, Recovery: recovery})
	defer stop()
	d.read(behind, d.publish("costar.events.r", string(insertOf("a"))), "")
	memory.full.Store(true)
	last := d.publish("costar.events.r", string(insertOf("b")))
	awaitStall(t, behind)

	want := d.read(ahead, last, "")
	var saved bytes.Buffer
	ledger, snapshot := ahead.Capture(0)
	require.NoError(t, checkpoint.Write(&saved, ledger, snapshot))
	snapshot.Close()
	recovery.saved.Store(new(saved.Bytes()))
	handle, err := d.js.Stream(d.ctx(), "COSTAR")
	require.NoError(t, err)
	require.NoError(t, handle.Purge(d.ctx()))

	require.NoError(t, behind.store.Wait(d.ctx(), last))
	testbed.Eventually(t, behind.Ready)
	require.Equal(t, want, d.read(behind, last, ""))
}
