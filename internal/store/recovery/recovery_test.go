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
	d, _ := trimmedDeployment(t)
	state, err := d.restore()
	require.NoError(t, err)
	require.EqualValues(t, 20, state.Seq)
	d.start().requireMatchesOracle()
}

func TestADamagedCheckpointFallsBackToTheOlder(t *testing.T) {
	for name, damage := range map[string]func(*deployment, entry){
		"flipped bit": func(d *deployment, e entry) { d.alter(e, flipABit) },
		"cut short":   func(d *deployment, e entry) { d.alter(e, func(b []byte) []byte { return b[:len(b)-9] }) },
		"deleted":     func(d *deployment, e entry) { require.NoError(d.t, d.objects().bucket.Delete(d.ctx(), e.part(0))) },
		"chunks gone": func(d *deployment, e entry) {
			o := d.objects()
			info, err := o.info(d.ctx(), e.part(0))
			require.NoError(d.t, err)
			require.NoError(d.t, o.stream.Purge(d.ctx(), jetstream.WithPurgeSubject(o.chunkSubject(info.NUID))))
		},
		"another's bytes": func(d *deployment, e entry) { d.alter(e, func([]byte) []byte { return emptyCheckpoint(d.t) }) },
	} {
		t.Run(name, func(t *testing.T) {
			d, _ := trimmedDeployment(t)
			damage(d, d.pointer().Checkpoints[0])
			state, err := d.restore()
			require.NoError(t, err)
			require.EqualValues(t, 10, state.Seq)
			d.start().requireMatchesOracle()
		})
	}
}

func TestTheStreamIsNotTrimmedBehindADamagedCheckpoint(t *testing.T) {
	d, p := trimmedDeployment(t)
	d.alter(d.pointer().Checkpoints[0], flipABit)
	p.checkpoint(5)
	require.Equal(t, []uint64{30, 10}, d.checkpointSeqs())
	require.EqualValues(t, 10, d.state("COSTAR").FirstSeq)
}

func TestDamagedCheckpointsOfAnUntrimmedStreamAreReplayed(t *testing.T) {
	d := newDeployment(t)
	d.start().checkpoint(10)
	d.alter(d.pointer().Checkpoints[0], flipABit)
	d.start().requireMatchesOracle()
}

func TestTwoDamagedCheckpointsAreRefusedUntilAReplicaWritesOne(t *testing.T) {
	d, healthy := trimmedDeployment(t)
	for _, e := range d.pointer().Checkpoints {
		d.alter(e, flipABit)
	}
	p := d.start()
	p.requireRefusal("lacks sequences 1 to 9, and no checkpoint makes up for it", backupHint)
	require.NoError(t, p.checkpointer.Finish(d.ctx()))
	require.Equal(t, []uint64{20, 10}, d.checkpointSeqs())

	healthy.checkpoint(0)
	p.requireMatchesOracle()
}

func TestALaggingReplicaCrossesATrimByCheckpoint(t *testing.T) {
	d := newDeployment(t)
	lagging, leading := d.start(), d.start()
	d.send(3)
	lagging.requireMatchesOracle()
	lagging.stop()
	leading.checkpoint(7)
	leading.checkpoint(10)
	leading.requireTrimmed(10)
	lagging.resume()
	lagging.requireMatchesOracle()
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
			d, p := trimmedDeployment(t)
			p.stop()
			_, err := d.js.Publish(d.ctx(), "costar.events.other", []byte(`{"op":"insert","x":1,"y":2}`))
			require.NoError(t, err)
			d.send(3)
			require.NoError(t, d.stream("COSTAR").Purge(d.ctx(), c.purge))
			p.resume()
			p.requireRefusal(c.reason, backupHint)
			d.start().requireRefusal(c.reason, backupHint)
			require.EqualValues(t, 25, p.store.Seq())
		})
	}
}

func TestARunningReplicaMakesUpForAPurge(t *testing.T) {
	d, p := trimmedDeployment(t)
	require.NoError(t, d.stream("COSTAR").Purge(d.ctx()))
	require.NoError(t, p.checkpointer.runOnce(d.ctx(), false))
	require.Equal(t, []uint64{25}, d.checkpointSeqs())
	d.send(2)
	p.requireMatchesOracle()
	d.start().requireMatchesOracle()
}

func TestARunningReplicaMakesUpForDeletedBuckets(t *testing.T) {
	d, p := trimmedDeployment(t)
	require.NoError(t, d.js.DeleteObjectStore(d.ctx(), "COSTAR"))
	require.NoError(t, d.js.DeleteKeyValue(d.ctx(), "COSTAR"))
	require.NoError(t, p.checkpointer.runOnce(d.ctx(), false))
	d.start().requireMatchesOracle()
}

func TestADeletedStreamIsRefusedUntilItIsRestored(t *testing.T) {
	d := newDeployment(t)
	p := d.start()
	d.send(5)
	restore := d.backup()
	p.requireMatchesOracle()
	require.NoError(t, d.js.DeleteStream(d.ctx(), "COSTAR"))
	p.requireRefusal("the stream COSTAR is missing", backupHint)
	fresh := d.start()
	fresh.requireRefusal("the stream COSTAR is missing", backupHint)

	restore()
	p.requireMatchesOracle()
	fresh.requireMatchesOracle()
}

func TestARecreatedStreamIsRefused(t *testing.T) {
	for name, keepIdentity := range map[string]bool{"without metadata": false, "with the old metadata": true} {
		t.Run(name, func(t *testing.T) {
			d, p := trimmedDeployment(t)
			config := d.stream("COSTAR").CachedInfo().Config
			if !keepIdentity {
				config.Metadata = nil
			}
			require.NoError(t, d.js.DeleteStream(d.ctx(), "COSTAR"))
			_, err := d.js.CreateStream(d.ctx(), config)
			require.NoError(t, err)
			d.send(30) // Sequence 26 exists again, so there is no gap to notice.

			p.requireRefusal("was replaced", backupHint)
			d.start().requireRefusal("was replaced", backupHint)
			require.EqualValues(t, 25, p.store.Seq())
			require.Error(t, p.checkpointer.Finish(d.ctx()))
			testbed.Eventually(t, func() error {
				if seqs := d.checkpointSeqs(); !slices.Equal(seqs, []uint64{25, 20}) {
					return fmt.Errorf("the replica's memory is the only copy of 21 to 25: the checkpoints are at %v", seqs)
				}
				return nil
			})
			require.EqualValues(t, 30, d.state("COSTAR").Msgs)
		})
	}
}

func TestANewerFormatIsRefusedUntouched(t *testing.T) {
	untouched := func(d *deployment, act func()) {
		states := func() (all []uint64) {
			for _, name := range []string{"COSTAR", "KV_COSTAR", "OBJ_COSTAR"} {
				state := d.state(name)
				all = append(all, state.FirstSeq, state.LastSeq, state.Msgs)
			}
			return all
		}
		before := states()
		act()
		require.Equal(d.t, before, states())
	}
	t.Run("pointer", func(t *testing.T) {
		d, running := trimmedDeployment(t)
		_, err := d.pointer().bucket.PutString(d.ctx(), pointerKey, fmt.Sprintf(`{"checkpoints":"of another shape","format":%d}`, checkpoint.Format+1))
		require.NoError(t, err)
		untouched(d, func() {
			require.Equal(t, &checkpoint.NewerError{Format: checkpoint.Format + 1}, d.newStore().Prepare(d.ctx()))
			require.Equal(t, &checkpoint.NewerError{Format: checkpoint.Format + 1}, running.checkpointer.Finish(d.ctx()))
		})
	})
	t.Run("checkpoint", func(t *testing.T) {
		d, _ := trimmedDeployment(t)
		d.alter(d.pointer().Checkpoints[0], func([]byte) []byte { return futureCheckpoint() })
		untouched(d, func() {
			p := d.start()
			p.requireRefusal(fmt.Sprint("format ", checkpoint.Format+1), "run the newer version")
			require.NoError(t, p.checkpointer.Finish(d.ctx()))
		})
	})
}

func TestRejectionsSurviveACheckpoint(t *testing.T) {
	d := newDeployment(t)
	p := d.start()
	_, err := d.js.Publish(d.ctx(), "costar.events.r", []byte("{\"op\":\"\xff\"}"))
	require.NoError(t, err)
	p.checkpoint(1)
	fresh := d.start()
	fresh.requireMatchesOracle()
	require.Len(t, p.Rejected(), 1)
	require.Equal(t, p.Rejected(), fresh.Rejected())
}

func TestALostConnectionMakesAReplicaUnready(t *testing.T) {
	d, p := trimmedDeployment(t)
	d.node.Stop()
	p.requireRefusal("the connection to NATS is lost", "keeps trying")
	d.node.Start()
	d.reconnect()
	require.NoError(t, d.trySend(testbed.RandomEvents(d.random, 5, 20)...))
	p.requireMatchesOracle()
	require.Zero(t, p.counts.loaded.Load(), "its memory was still good")
}

func TestACheckpointAtAMessageWithBrokenHeadersIsRestored(t *testing.T) {
	d := newDeployment(t)
	p := d.start()
	d.send(3)
	// The library sends no such headers, so this producer speaks the protocol itself.
	producer, err := net.Dial("tcp", d.node.Addr().String())
	require.NoError(t, err)
	defer producer.Close()
	_, err = producer.Write([]byte("CONNECT {\"headers\":true}\r\nHPUB costar.events.r 8 10\r\noops\r\n\r\n[]\r\n"))
	require.NoError(t, err)
	d.seq++
	p.checkpoint(0)

	restarted := d.start()
	restarted.requireMatchesOracle()
	require.EqualValues(t, 1, restarted.counts.loaded.Load())
}

func TestWhatAnOlderVersionRejectedStaysRejected(t *testing.T) {
	d := newDeployment(t)
	require.NoError(t, d.newStore().Prepare(d.ctx()))
	publish := func(payload string) {
		_, err := d.js.Publish(d.ctx(), "costar.events.old", []byte(payload))
		require.NoError(t, err)
	}
	publish(`{"op":"insert","x":"a","y":"k","at":"home"} {"op":"clear"} {"op":"position"}`)
	p := d.pointer()
	_, err := p.bucket.Put(d.ctx(), pointerKey, fmt.Appendf(nil, `{"format":1,"stream":%q}`, p.Stream))
	require.NoError(t, err)

	for _, tuples := range []int{1, 0} {
		require.NoError(t, d.newStore().Prepare(d.ctx()))
		replica := d.start()
		snapshot, err := replica.Snapshot(d.ctx(), d.state("COSTAR").LastSeq, "")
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
