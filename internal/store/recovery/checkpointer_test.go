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

func (r *rig) bucketSubjects() int { return int(r.state("OBJ_COSTAR").NumSubjects) }

func TestTwoCheckpointsAreKeptAndNothingElse(t *testing.T) {
	r, p := trimmedRig(t)
	_, err := r.js.Publish(r.ctx(), "$O.COSTAR.C."+chunkMark+"orphan", []byte("left by a cancelled Put"))
	require.NoError(t, err)
	p.checkpoint(5)
	p.requireTrimmed(20)
	require.Equal(t, []uint64{30, 20}, r.checkpointSeqs())
	require.Equal(t, 4, r.bucketSubjects(), "a description and the chunks, for each of two objects")
	require.Empty(t, r.pointer().Holder)
}

func TestCheckpointsFallDue(t *testing.T) {
	r := newRig(t)
	p := r.start()
	attend := func(messages int, want ...uint64) {
		t.Helper()
		r.send(messages)
		p.requireTruth()
		require.NoError(t, p.checkpointer.attend(r.ctx(), false))
		require.Equal(t, want, r.checkpointSeqs())
	}
	p.checkpointer.Every = 5
	attend(4)
	attend(1, 5)
	attend(4, 5)
	p.checkpointer.Interval = time.Nanosecond
	attend(0, 9, 5)
	attend(0, 9, 5)
}

func TestNothingInTheDedupeWindowIsTrimmed(t *testing.T) {
	r := newRig(t)
	p := r.start()
	r.send(4)
	time.Sleep(time.Second)
	p.checkpoint(6)
	r.settings.DedupeWindow = time.Hour
	r.start().checkpoint(10)
	require.EqualValues(t, 1, r.state("COSTAR").FirstSeq)

	// An hour after the middle of the pause, the first four messages have left the window.
	fifth, err := r.stream("COSTAR").GetMsg(r.ctx(), 5)
	require.NoError(t, err)
	pointer, extent, err := p.checkpointer.Store.survey(r.ctx())
	require.NoError(t, err)
	extent.Now = fifth.Time.Add(time.Hour - time.Second/2)
	require.NoError(t, extent.Trim(r.ctx(), pointer.Checkpoints[1].Mark))
	require.EqualValues(t, 5, r.state("COSTAR").FirstSeq)
}

func TestALargeCheckpointIsWrittenInParts(t *testing.T) {
	r := newRig(t)
	p := r.start()
	padding := strings.Repeat("x", 4000)
	for i := range 22 {
		events := make([]api.Event, 200)
		for j := range events {
			events[j] = api.Event{Op: api.OpInsert, X: fmt.Sprint(i, "-", j, padding), Y: "k"}
		}
		require.NoError(t, r.trySend(events...))
	}
	p.checkpoint(0)
	require.Equal(t, 3, r.pointer().Checkpoints[0].Parts)
	fresh := r.start()
	fresh.requireTruth()
	require.EqualValues(t, 1, fresh.counts.loaded.Load())
}

func TestOnlyTheHolderOfTheLeaseWrites(t *testing.T) {
	r, slow := trimmedRig(t)
	other := r.start()
	other.requireTruth()
	pointer, extent, err := slow.checkpointer.Store.survey(r.ctx())
	require.NoError(t, err)
	stalled, err := slow.checkpointer.Store.beginTurn(r.ctx(), pointer, extent)
	require.NoError(t, err)
	require.NoError(t, stalled.audit(r.ctx()))
	ledger, snapshot := slow.Capture(pastPins)
	written, err := stalled.write(r.ctx(), ledger, snapshot)
	require.NoError(t, err)

	require.ErrorIs(t, other.checkpointer.attend(r.ctx(), true), errLeaseLost)
	require.False(t, r.pointer().heldByOther(other.checkpointer.Store.Holder, extent.Now.Add(leaseTime+testbed.Patience)))

	// The other daemon takes the lease, as it would after that time. Then the first wakes up.
	other.checkpointer.Store.Holder = slow.checkpointer.Store.Holder
	other.checkpoint(3)
	require.ErrorIs(t, stalled.advance(r.ctx(), written), errLeaseLost)
	require.ErrorIs(t, stalled.sweep(r.ctx()), errLeaseLost)
	stalled.end(r.ctx())
	require.Equal(t, []uint64{28, 20}, r.checkpointSeqs())
	require.Equal(t, 4, r.bucketSubjects())
	r.start().requireTruth()
}

func TestAFailedCheckpointChangesNothingAndIsTriedAgain(t *testing.T) {
	r, p := trimmedRig(t)
	p.checkpointer.Every = 1
	p.checkpointer.Store.Sync = func() error {
		if p.counts.failed.Load() > 0 {
			return nil
		}
		return errors.New("the disk is on fire")
	}
	require.Error(t, p.checkpointer.attend(r.ctx(), false))
	require.Equal(t, []uint64{20, 10}, r.checkpointSeqs())
	require.EqualValues(t, 10, r.state("COSTAR").FirstSeq)

	defer spawn(p.checkpointer.Run)()
	testbed.Eventually(t, func() error {
		if first := r.state("COSTAR").FirstSeq; first != 20 {
			return fmt.Errorf("the stream begins at %d", first)
		}
		return nil
	})
	require.Positive(t, p.counts.failed.Load())
}

func TestAFullStreamRefusesEventsUntilCheckpointsMakeRoom(t *testing.T) {
	r := newRig(t)
	r.settings.MaxBytes, r.settings.DedupeWindow = 16<<10, time.Hour // With a short window, a write waits for room.
	p := r.start()
	p.requireTruth()
	_, err := p.Pin(r.ctx(), time.Hour)
	require.NoError(t, err)
	events := testbed.RandomEvents(r.random, 100, 20)
	for r.trySend(events...) == nil {
		require.Less(t, r.seq, uint64(100))
	}
	var refusal *api.Error
	_, err = p.Publish(r.ctx(), "r", testbed.Payload(events...), "")
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, http.StatusInsufficientStorage, refusal.Status)

	r.settings.MaxBytes, r.settings.DedupeWindow = 4<<10, 100*time.Millisecond // Applying this limit would drop messages.
	r.start().requireTruth()
	require.Equal(t, r.seq, r.state("COSTAR").Msgs)

	p.requireTruth()
	p.requireTrimmed(r.seq)
	r.send(1)
	r.start().requireTruth()
}

func TestAPinSurvivesCheckpointsAndRestarts(t *testing.T) {
	r, p := trimmedRig(t)
	pin := func() (api.Pin, testbed.Oracle) {
		pin, err := p.Pin(r.ctx(), time.Hour)
		require.NoError(t, err)
		p.checkpoint(5)
		p.checkpoint(0)
		snapshot, err := p.Snapshot(r.ctx(), 0, pin.ID)
		require.NoError(t, err)
		defer snapshot.Close()
		return pin, testbed.Contents(snapshot)
	}
	atFirst := r.oracle.Clone()
	first, got := pin()
	require.Equal(t, atFirst, got)
	second, atSecond := pin()
	require.Equal(t, []uint64{first.Seq, 20}, r.checkpointSeqs())

	fresh := r.start()
	fresh.requireTruth()
	for id, want := range map[string]testbed.Oracle{first.ID: atFirst, second.ID: atSecond} {
		snapshot, err := fresh.Snapshot(r.ctx(), 0, id)
		require.NoError(t, err)
		require.Equal(t, want, testbed.Contents(snapshot))
		snapshot.Close()
	}

	require.NoError(t, p.Unpin(r.ctx(), first.ID))
	p.checkpoint(1)
	require.Equal(t, []uint64{second.Seq, first.Seq}, r.checkpointSeqs())
}

func TestPinsBehindACheckpointAreGoneButStillCount(t *testing.T) {
	r, p := trimmedRig(t)
	var pins []api.Pin
	for range 64 {
		pin, err := p.Pin(r.ctx(), time.Hour)
		require.NoError(t, err)
		pins = append(pins, pin)
	}
	r.send(1)
	p.requireTruth()
	require.NoError(t, r.stream("COSTAR").Purge(r.ctx(), jetstream.WithPurgeSequence(r.seq)))
	require.NoError(t, p.checkpointer.attend(r.ctx(), false))

	fresh := r.start()
	fresh.requireTruth()
	var refusal *api.Error
	_, err := fresh.Snapshot(r.ctx(), 0, pins[0].ID)
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, http.StatusGone, refusal.Status)
	require.Contains(t, refusal.Message, "checkpoint later than")
	_, err = fresh.Pin(r.ctx(), time.Hour)
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, http.StatusTooManyRequests, refusal.Status)

	require.NoError(t, fresh.Unpin(r.ctx(), pins[0].ID))
	_, err = p.Pin(r.ctx(), time.Hour)
	require.NoError(t, err)
}
