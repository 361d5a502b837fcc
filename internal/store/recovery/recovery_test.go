package recovery

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"net"
	"slices"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

const backupHint = "from a backup"

func TestANewReplicaStartsFromTheNewestCheckpoint(t *testing.T) {
	r, _ := trimmedRig(t)
	state, err := r.restore()
	require.NoError(t, err)
	require.EqualValues(t, 20, state.Seq)
	r.start().requireTruth()
}

func TestADamagedCheckpointFallsBackToTheOlder(t *testing.T) {
	for name, damage := range map[string]func(*rig, entry){
		"flipped bit": func(r *rig, e entry) { r.alter(e, flipABit) },
		"cut short":   func(r *rig, e entry) { r.alter(e, func(b []byte) []byte { return b[:len(b)-9] }) },
		"deleted":     func(r *rig, e entry) { require.NoError(r.t, r.objects().bucket.Delete(r.ctx(), e.part(0))) },
		"chunks gone": func(r *rig, e entry) {
			o := r.objects()
			info, err := o.info(r.ctx(), e.part(0))
			require.NoError(r.t, err)
			require.NoError(r.t, o.stream.Purge(r.ctx(), jetstream.WithPurgeSubject(o.chunkSubject(info.NUID))))
		},
		"another's bytes": func(r *rig, e entry) { r.alter(e, func([]byte) []byte { return emptyCheckpoint(r.t) }) },
	} {
		t.Run(name, func(t *testing.T) {
			r, _ := trimmedRig(t)
			damage(r, r.pointer().Checkpoints[0])
			state, err := r.restore()
			require.NoError(t, err)
			require.EqualValues(t, 10, state.Seq)
			r.start().requireTruth()
		})
	}
}

func TestTheStreamIsNotTrimmedBehindADamagedCheckpoint(t *testing.T) {
	r, p := trimmedRig(t)
	r.alter(r.pointer().Checkpoints[0], flipABit)
	p.checkpoint(5)
	require.Equal(t, []uint64{30, 10}, r.checkpointSeqs())
	require.EqualValues(t, 10, r.state("COSTAR").FirstSeq)
}

func TestDamagedCheckpointsOfAnUntrimmedStreamAreReplayed(t *testing.T) {
	r := newRig(t)
	r.start().checkpoint(10)
	r.alter(r.pointer().Checkpoints[0], flipABit)
	r.start().requireTruth()
}

func TestTwoDamagedCheckpointsAreRefusedUntilAReplicaWritesOne(t *testing.T) {
	r, sound := trimmedRig(t)
	for _, e := range r.pointer().Checkpoints {
		r.alter(e, flipABit)
	}
	p := r.start()
	p.requireRefusal("lacks sequences 1 to 9, and no checkpoint makes up for it", backupHint)
	require.NoError(t, p.checkpointer.Finish(r.ctx()))
	require.Equal(t, []uint64{20, 10}, r.checkpointSeqs())

	sound.checkpoint(0)
	p.requireTruth()
}

func TestALaggingReplicaCrossesATrimByCheckpoint(t *testing.T) {
	r := newRig(t)
	lagging, leading := r.start(), r.start()
	r.send(3)
	lagging.requireTruth()
	lagging.stop()
	leading.checkpoint(7)
	leading.checkpoint(10)
	leading.requireTrimmed(10)
	lagging.resume()
	lagging.requireTruth()
	require.EqualValues(t, 1, lagging.counts.loaded.Load())
}

func TestAHoleIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		purge  jetstream.StreamPurgeOpt
		reason string
	}{
		"at the start":  {jetstream.WithPurgeSequence(28), "lacks sequences"},
		"everything":    {jetstream.WithPurgeSubject("costar.>"), "lacks sequences"},
		"in the middle": {jetstream.WithPurgeSubject("costar.events.other"), "lacks sequence"},
	} {
		t.Run(name, func(t *testing.T) {
			r, p := trimmedRig(t)
			p.stop()
			_, err := r.js.Publish(r.ctx(), "costar.events.other", []byte(`{"op":"insert","x":1,"y":2}`))
			require.NoError(t, err)
			r.send(3)
			require.NoError(t, r.stream("COSTAR").Purge(r.ctx(), c.purge))
			p.resume()
			p.requireRefusal(c.reason, backupHint)
			r.start().requireRefusal(c.reason, backupHint)
			require.EqualValues(t, 25, p.store.Seq())
		})
	}
}

func TestARunningReplicaMakesUpForAPurge(t *testing.T) {
	r, p := trimmedRig(t)
	require.NoError(t, r.stream("COSTAR").Purge(r.ctx()))
	require.NoError(t, p.checkpointer.attend(r.ctx(), false))
	require.Equal(t, []uint64{25}, r.checkpointSeqs())
	r.send(2)
	p.requireTruth()
	r.start().requireTruth()
}

func TestARunningReplicaMakesUpForDeletedBuckets(t *testing.T) {
	r, p := trimmedRig(t)
	require.NoError(t, r.js.DeleteObjectStore(r.ctx(), "COSTAR"))
	require.NoError(t, r.js.DeleteKeyValue(r.ctx(), "COSTAR"))
	require.NoError(t, p.checkpointer.attend(r.ctx(), false))
	r.start().requireTruth()
}

func TestADeletedStreamIsRefusedUntilItIsRestored(t *testing.T) {
	r := newRig(t)
	p := r.start()
	r.send(5)
	restore := r.backup()
	p.requireTruth()
	require.NoError(t, r.js.DeleteStream(r.ctx(), "COSTAR"))
	p.requireRefusal("the stream COSTAR is missing", backupHint)
	fresh := r.start()
	fresh.requireRefusal("the stream COSTAR is missing", backupHint)

	restore()
	p.requireTruth()
	fresh.requireTruth()
}

func TestARecreatedStreamIsRefused(t *testing.T) {
	for name, keepIdentity := range map[string]bool{"without metadata": false, "with the old metadata": true} {
		t.Run(name, func(t *testing.T) {
			r, p := trimmedRig(t)
			config := r.stream("COSTAR").CachedInfo().Config
			if !keepIdentity {
				config.Metadata = nil
			}
			require.NoError(t, r.js.DeleteStream(r.ctx(), "COSTAR"))
			_, err := r.js.CreateStream(r.ctx(), config)
			require.NoError(t, err)
			r.send(30) // Sequence 26 exists again, so there is no hole to notice.

			p.requireRefusal("was replaced", backupHint)
			r.start().requireRefusal("was replaced", backupHint)
			require.EqualValues(t, 25, p.store.Seq())
			require.Error(t, p.checkpointer.Finish(r.ctx()))
			testbed.Eventually(t, func() error {
				if seqs := r.checkpointSeqs(); !slices.Equal(seqs, []uint64{25, 20}) {
					return fmt.Errorf("the replica's memory is the only copy of 21 to 25: the checkpoints are at %v", seqs)
				}
				return nil
			})
			require.EqualValues(t, 30, r.state("COSTAR").Msgs)
		})
	}
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	untouched := func(r *rig, act func()) {
		states := func() (all []uint64) {
			for _, name := range []string{"COSTAR", "KV_COSTAR", "OBJ_COSTAR"} {
				state := r.state(name)
				all = append(all, state.FirstSeq, state.LastSeq, state.Msgs)
			}
			return all
		}
		before := states()
		act()
		require.Equal(r.t, before, states())
	}
	t.Run("pointer", func(t *testing.T) {
		r, running := trimmedRig(t)
		_, err := r.pointer().bucket.PutString(r.ctx(), pointerKey, fmt.Sprintf(`{"checkpoints":"of another shape","format":%d}`, checkpoint.Format+1))
		require.NoError(t, err)
		untouched(r, func() {
			require.Equal(t, &checkpoint.NewerError{Format: checkpoint.Format + 1}, r.newStore().Prepare(r.ctx()))
			require.Equal(t, &checkpoint.NewerError{Format: checkpoint.Format + 1}, running.checkpointer.Finish(r.ctx()))
		})
	})
	t.Run("checkpoint", func(t *testing.T) {
		r, _ := trimmedRig(t)
		r.alter(r.pointer().Checkpoints[0], func([]byte) []byte { return futureCheckpoint() })
		untouched(r, func() {
			p := r.start()
			p.requireRefusal(fmt.Sprint("format ", checkpoint.Format+1), "run the newer version")
			require.NoError(t, p.checkpointer.Finish(r.ctx()))
		})
	})
}

func TestRejectionsSurviveACheckpoint(t *testing.T) {
	r := newRig(t)
	p := r.start()
	_, err := r.js.Publish(r.ctx(), "costar.events.r", []byte("{\"op\":\"\xff\"}"))
	require.NoError(t, err)
	p.checkpoint(1)
	fresh := r.start()
	fresh.requireTruth()
	require.Len(t, p.Rejected(), 1)
	require.Equal(t, p.Rejected(), fresh.Rejected())
}

func TestALostConnectionMakesAReplicaUnready(t *testing.T) {
	r, p := trimmedRig(t)
	r.node.Stop()
	p.requireRefusal("the connection to NATS is lost", "keeps trying")
	r.node.Start()
	r.reconnect()
	require.NoError(t, r.trySend(testbed.RandomEvents(r.random, 5, 20)...))
	p.requireTruth()
	require.Zero(t, p.counts.loaded.Load(), "its memory was still good")
}

func TestACheckpointAtAMessageWithBrokenHeadersIsRestored(t *testing.T) {
	r := newRig(t)
	p := r.start()
	r.send(3)
	// The library sends no such headers, so this producer speaks the protocol itself.
	producer, err := net.Dial("tcp", r.node.Addr().String())
	require.NoError(t, err)
	defer producer.Close()
	_, err = producer.Write([]byte("CONNECT {\"headers\":true}\r\nHPUB costar.events.r 8 10\r\noops\r\n\r\n[]\r\n"))
	require.NoError(t, err)
	r.seq++
	p.checkpoint(0)

	restarted := r.start()
	restarted.requireTruth()
	require.EqualValues(t, 1, restarted.counts.loaded.Load())
}

func TestWhatAnOlderVersionRejectedStaysRejected(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.newStore().Prepare(r.ctx()))
	publish := func(payload string) {
		_, err := r.js.Publish(r.ctx(), "costar.events.old", []byte(payload))
		require.NoError(t, err)
	}
	publish(`{"op":"insert","x":"a","y":"k","at":"home"} {"op":"clear"} {"op":"position"}`)
	p := r.pointer()
	_, err := p.bucket.Put(r.ctx(), pointerKey, fmt.Appendf(nil, `{"format":1,"stream":%q}`, p.Stream))
	require.NoError(t, err)

	for _, tuples := range []int{1, 0} {
		require.NoError(t, r.newStore().Prepare(r.ctx()))
		replica := r.start()
		snapshot, err := replica.Snapshot(r.ctx(), r.state("COSTAR").LastSeq, "")
		require.NoError(t, err)
		relation, _ := snapshot.Relation("old")
		require.Equal(t, tuples, relation.Len())
		require.Len(t, replica.Rejected(), 2)
		snapshot.Close()
		replica.stop()
		publish(`{"op":"clear"}`)
	}
}

// emptyCheckpoint returns a valid checkpoint that belongs to no deployment.
func emptyCheckpoint(t require.TestingT) []byte {
	snapshot := dynamic.New().Snapshot()
	defer snapshot.Close()
	var out bytes.Buffer
	require.NoError(t, checkpoint.Write(&out, state.Ledger{}, snapshot))
	return out.Bytes()
}

// futureCheckpoint returns a checkpoint of the next format, with a correct checksum.
func futureCheckpoint() []byte {
	body := binary.LittleEndian.AppendUint32([]byte("COSTARCP"), checkpoint.Format+1)
	return binary.LittleEndian.AppendUint32(body, crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)))
}
