package recovery

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func (d *deployment) bucketSubjects() int { return int(d.state("OBJ_COSTAR").NumSubjects) }

func TestTwoCheckpointsAreKeptAndNothingElse(t *testing.T) {
	d, p := trimmedDeployment(t)
	_, err := d.js.Publish(d.ctx(), "$O.COSTAR.C."+chunkIDPrefix+"orphan", []byte("left by a cancelled Put"))
	require.NoError(t, err)
	p.checkpoint(5)
	p.requireTrimmed(20)
	require.Equal(t, []uint64{30, 20}, d.checkpointSeqs())
	require.Equal(t, 4, d.bucketSubjects(), "a description and the chunks, for each of two objects")
	require.Empty(t, d.pointer().Holder)
}

func TestACheckpointIsDueByCountOrByTime(t *testing.T) {
	d := newDeployment(t)
	p := d.start()
	runOnce := func(messages int, want ...uint64) {
		t.Helper()
		d.send(messages)
		p.requireMatchesOracle()
		require.NoError(t, p.checkpointer.runOnce(d.ctx(), false))
		require.Equal(t, want, d.checkpointSeqs())
	}
	p.checkpointer.Every = 5
	runOnce(4)
	runOnce(1, 5)
	runOnce(4, 5)
	p.checkpointer.Interval = time.Nanosecond
	runOnce(0, 9, 5)
	runOnce(0, 9, 5)
}

func TestNothingInTheDedupeWindowIsTrimmed(t *testing.T) {
	d := newDeployment(t)
	p := d.start()
	d.send(4)
	time.Sleep(time.Second)
	p.checkpoint(6)
	d.settings.DedupeWindow = time.Hour
	d.start().checkpoint(10)
	require.EqualValues(t, 1, d.state("COSTAR").FirstSeq)

	// An hour after the middle of the pause, the first four messages have left the window.
	fifth, err := d.stream("COSTAR").GetMsg(d.ctx(), 5)
	require.NoError(t, err)
	pointer, info, err := p.checkpointer.Store.inspect(d.ctx())
	require.NoError(t, err)
	info.Now = fifth.Time.Add(time.Hour - time.Second/2)
	require.NoError(t, info.Trim(d.ctx(), pointer.Checkpoints[1].Mark))
	require.EqualValues(t, 5, d.state("COSTAR").FirstSeq)
}

func TestALargeCheckpointIsWrittenInParts(t *testing.T) {
	d := newDeployment(t)
	p := d.start()
	padding := strings.Repeat("x", 4000)
	for i := range 22 {
		events := make([]api.Event, 200)
		for j := range events {
			events[j] = api.Event{Op: api.OpInsert, X: fmt.Sprint(i, "-", j, padding), Y: "k"}
		}
		require.NoError(t, d.trySend(events...))
	}
	p.checkpoint(0)
	require.Equal(t, 3, d.pointer().Checkpoints[0].Parts)
	fresh := d.start()
	fresh.requireMatchesOracle()
	require.EqualValues(t, 1, fresh.counts.loaded.Load())
}

func TestOnlyTheHolderOfTheLeaseWrites(t *testing.T) {
	d, slow := trimmedDeployment(t)
	other := d.start()
	other.requireMatchesOracle()
	pointer, info, err := slow.checkpointer.Store.inspect(d.ctx())
	require.NoError(t, err)
	stalled, err := slow.checkpointer.Store.acquireLease(d.ctx(), pointer, info)
	require.NoError(t, err)
	require.NoError(t, stalled.findUsable(d.ctx()))
	ledger, snapshot := slow.Capture(ignorePins)
	written, err := stalled.write(d.ctx(), ledger, snapshot)
	require.NoError(t, err)

	require.ErrorIs(t, other.checkpointer.runOnce(d.ctx(), true), errLeaseLost)
	require.False(t, d.pointer().heldByOther(other.checkpointer.Store.Holder, info.Now.Add(leaseDuration+testbed.Patience)))

	// The other daemon takes the lease, as it would once the lease has expired. Then the first one continues.
	other.checkpointer.Store.Holder = slow.checkpointer.Store.Holder
	other.checkpoint(3)
	require.ErrorIs(t, stalled.commit(d.ctx(), written), errLeaseLost)
	require.ErrorIs(t, stalled.collectGarbage(d.ctx()), errLeaseLost)
	stalled.release(d.ctx())
	require.Equal(t, []uint64{28, 20}, d.checkpointSeqs())
	require.Equal(t, 4, d.bucketSubjects())
	d.start().requireMatchesOracle()
}

func TestAFailedCheckpointChangesNothingAndIsTriedAgain(t *testing.T) {
	d, p := trimmedDeployment(t)
	p.checkpointer.Every = 1
	p.checkpointer.Store.Sync = func() error {
		if p.counts.failed.Load() > 0 {
			return nil
		}
		return errors.New("the disk is on fire")
	}
	require.Error(t, p.checkpointer.runOnce(d.ctx(), false))
	require.Equal(t, []uint64{20, 10}, d.checkpointSeqs())
	require.EqualValues(t, 10, d.state("COSTAR").FirstSeq)

	defer spawn(p.checkpointer.Run)()
	testbed.Eventually(t, func() error {
		if first := d.state("COSTAR").FirstSeq; first != 20 {
			return fmt.Errorf("the stream begins at %d", first)
		}
		return nil
	})
	require.Positive(t, p.counts.failed.Load())
}

func TestAFullStreamRefusesEventsUntilCheckpointsMakeRoom(t *testing.T) {
	d := newDeployment(t)
	d.settings.MaxBytes, d.settings.DedupeWindow = 16<<10, time.Hour // With a short window, a write waits for room.
	p := d.start()
	p.requireMatchesOracle()
	_, err := p.Pin(d.ctx(), time.Hour)
	require.NoError(t, err)
	events := testbed.RandomEvents(d.random, 100, 20)
	for d.trySend(events...) == nil {
		require.Less(t, d.seq, uint64(100))
	}
	var refusal *api.Error
	_, err = p.Publish(d.ctx(), "r", testbed.Payload(events...), "")
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, http.StatusInsufficientStorage, refusal.Status)

	d.settings.MaxBytes, d.settings.DedupeWindow = 4<<10, 100*time.Millisecond // Applying this limit would drop messages.
	d.start().requireMatchesOracle()
	require.Equal(t, d.seq, d.state("COSTAR").Msgs)

	p.requireMatchesOracle()
	p.requireTrimmed(d.seq)
	d.send(1)
	d.start().requireMatchesOracle()
}

func TestAPinSurvivesCheckpointsAndRestarts(t *testing.T) {
	d, p := trimmedDeployment(t)
	pin := func() (api.Pin, testbed.Oracle) {
		pin, err := p.Pin(d.ctx(), time.Hour)
		require.NoError(t, err)
		p.checkpoint(5)
		p.checkpoint(0)
		snapshot, err := p.Snapshot(d.ctx(), 0, pin.ID)
		require.NoError(t, err)
		defer snapshot.Close()
		return pin, testbed.Contents(snapshot)
	}
	atFirst := d.oracle.Clone()
	first, got := pin()
	require.Equal(t, atFirst, got)
	second, atSecond := pin()
	require.Equal(t, []uint64{first.Seq, 20}, d.checkpointSeqs())

	fresh := d.start()
	fresh.requireMatchesOracle()
	for id, want := range map[string]testbed.Oracle{first.ID: atFirst, second.ID: atSecond} {
		snapshot, err := fresh.Snapshot(d.ctx(), 0, id)
		require.NoError(t, err)
		require.Equal(t, want, testbed.Contents(snapshot))
		snapshot.Close()
	}

	require.NoError(t, p.Unpin(d.ctx(), first.ID))
	p.checkpoint(1)
	require.Equal(t, []uint64{second.Seq, first.Seq}, d.checkpointSeqs())
}

func TestPinsBehindACheckpointAreGoneButStillCount(t *testing.T) {
	d, p := trimmedDeployment(t)
	var pins []api.Pin
	for range 64 {
		pin, err := p.Pin(d.ctx(), time.Hour)
		require.NoError(t, err)
		pins = append(pins, pin)
	}
	d.send(1)
	p.requireMatchesOracle()
	require.NoError(t, d.stream("COSTAR").Purge(d.ctx(), jetstream.WithPurgeSequence(d.seq)))
	require.NoError(t, p.checkpointer.runOnce(d.ctx(), false))

	fresh := d.start()
	fresh.requireMatchesOracle()
	var refusal *api.Error
	_, err := fresh.Snapshot(d.ctx(), 0, pins[0].ID)
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, http.StatusGone, refusal.Status)
	require.Contains(t, refusal.Message, "later than the snapshot")
	_, err = fresh.Pin(d.ctx(), time.Hour)
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, http.StatusTooManyRequests, refusal.Status)

	require.NoError(t, fresh.Unpin(d.ctx(), pins[0].ID))
	_, err = p.Pin(d.ctx(), time.Hour)
	require.NoError(t, err)
}
