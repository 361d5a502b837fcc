package recovery

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func acceptLoss(m *Manager) { m.AcceptLoss = true }

func insertOf(n int) api.Event { return api.Event{Op: api.OpInsert, X: fmt.Sprint("m", 100+n), Y: "k"} }

// sendNumbered sends one distinct tuple in each message, so that every lost message is visible.
func (d *deployment) sendNumbered(first, last int) {
	for n := first; n <= last; n++ {
		require.NoError(d.t, d.trySend(insertOf(n)))
	}
}

// forget removes numbered messages from the oracle.
func (d *deployment) forget(first, last int) {
	for n := first; n <= last; n++ {
		e := insertOf(n)
		e.Op = api.OpDelete
		d.oracle.Apply("r", e)
	}
	if len(d.oracle["r"]) == 0 {
		delete(d.oracle, "r")
	}
}

// stopWithoutCheckpoint stops a replica and saves its high-water mark.
func (p *replica) stopWithoutCheckpoint() {
	p.requireMatchesOracle()
	p.stop()
	require.NoError(p.t, p.manager.HighWater.Close(p.ctx()))
}

// damage stops the server, changes the stream's first block, and starts the server again.
// The function at returns the offset of a record in the block. If killed is set, the
// server's index is removed, which is the state after a crash.
func (d *deployment) damage(killed bool, change func(block []byte, at func(seq int) int) []byte) {
	dir := filepath.Join(d.node.StoreDir(), "$G", "streams", "COSTAR", "msgs")
	d.node.Stop()
	block, err := os.ReadFile(filepath.Join(dir, "1.blk"))
	require.NoError(d.t, err)
	block = change(block, func(seq int) (offset int) {
		for range seq - 1 {
			offset += int(binary.LittleEndian.Uint32(block[offset:]))
		}
		return offset
	})
	require.NoError(d.t, os.WriteFile(filepath.Join(dir, "1.blk"), block, 0o600))
	if killed {
		require.NoError(d.t, os.Remove(filepath.Join(dir, "index.db")))
	}
	d.node.Start()
	d.reconnect()
}

func cutAt(seq int) func([]byte, func(int) int) []byte {
	return func(block []byte, at func(int) int) []byte { return block[:at(seq)] }
}

func flipAt(seq, offset int) func([]byte, func(int) int) []byte {
	return func(block []byte, at func(int) int) []byte {
		block[at(seq)+offset] ^= 1
		return block
	}
}

// Offsets in a record.
const lengthByte, subjectLengthByte, payloadByte = 0, 20, 50

func TestALossIsRefusedUntilItIsAccepted(t *testing.T) {
	for name, c := range map[string]struct {
		killed      bool
		change      func([]byte, func(int) int) []byte
		later       int // messages that producers store afterwards
		first, last int
		named       string
	}{
		"flipped after a kill":          {true, flipAt(11, payloadByte), 0, 11, 20, "sequences 11 to 20,"},
		"emptied after a kill":          {true, cutAt(1), 0, 1, 20, "sequences 1 to 20,"},
		"some sequences used again":     {true, cutAt(11), 4, 11, 20, "sequences 11 to 20,"},
		"all sequences used again":      {true, cutAt(11), 15, 11, 20, "sequences 11 to 20,"},
		"cut after a stop":              {false, cutAt(11), 2, 11, 20, "sequences 11 to 20,"},
		"a length after a stop":         {false, flipAt(11, lengthByte), 0, 11, 20, "sequences 11 to 20,"},
		"a payload after a stop":        {false, flipAt(11, payloadByte), 0, 11, 11, "sequence 11,"},
		"the last payload after a stop": {false, flipAt(20, payloadByte), 0, 20, 20, "sequence 20,"},
		"the end of a subject":          {true, flipAt(11, subjectLengthByte), 0, 11, 11, "sequence 11,"},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDeployment(t)
			p := d.start()
			d.sendNumbered(1, 20)
			p.stopWithoutCheckpoint()
			d.damage(c.killed, c.change)
			d.sendNumbered(21, 20+c.later)
			for range 2 {
				p = d.start()
				p.requireRefusal("lacks "+c.named, "--accept-loss")
				p.stop()
				require.NoError(t, p.manager.HighWater.Close(d.ctx()))
			}

			d.forget(c.first, c.last)
			d.seq = max(d.seq, 20) + 1
			p = d.start(acceptLoss)
			p.requireMatchesOracle()
			require.EqualValues(t, c.last-c.first+1, p.counts.accepted.Load())
			d.sendNumbered(50, 50)
			p.stopWithoutCheckpoint()
			d.start().requireMatchesOracle()
		})
	}
}

// The first release kept no high-water mark, so the broker's report is the only evidence.
func TestTheBrokersOwnReportOfALossIsKept(t *testing.T) {
	d := newDeployment(t)
	require.NoError(t, d.newStore().Prepare(d.ctx()))
	d.sendNumbered(1, 20)
	d.damage(false, flipAt(11, lengthByte))
	p := d.start()
	p.requireRefusal("lacks sequences 11 to 20,", "--accept-loss")
	p.stop()
	require.NoError(t, p.manager.HighWater.Close(d.ctx()))
	d.damage(false, func(block []byte, _ func(int) int) []byte { return block })
	d.start().requireRefusal("lacks sequences 11 to 20,", "--accept-loss")
}

func TestAcceptLossDoesNotCoverALossAfterTheStart(t *testing.T) {
	d := newDeployment(t)
	p := d.start(acceptLoss)
	d.sendNumbered(1, 5)
	p.stopWithoutCheckpoint()
	d.sendNumbered(6, 9)
	require.NoError(t, d.stream("COSTAR").Purge(d.ctx(), jetstream.WithPurgeSequence(8)))
	p.resume()
	p.requireRefusal("lacks sequences 6 to 7,", "--accept-loss")
}

func TestALossThatTheSyncSettingAllowsIsCounted(t *testing.T) {
	for cut, allowed := range map[int]bool{10: false, 11: true} {
		t.Run(fmt.Sprint("from ", cut), func(t *testing.T) {
			d := newDeployment(t)
			d.syncInterval = time.Hour
			p := d.start()
			d.sendNumbered(1, 10)
			p.requireMatchesOracle()
			p.manager.HighWater.MarkSynced()
			d.sendNumbered(11, 20)
			p.stopWithoutCheckpoint()
			d.damage(true, cutAt(cut))

			p = d.start()
			if !allowed {
				p.requireRefusal("lacks sequences 10 to 20,", "--accept-loss")
				return
			}
			d.forget(11, 20)
			d.seq++
			p.requireMatchesOracle()
			require.EqualValues(t, 10, p.counts.allowed.Load())
		})
	}
}

func TestACheckpointAheadOfTheStreamLosesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		killed bool
		change func([]byte, func(int) int) []byte
		later  int
	}{
		"a length after a stop":     {false, flipAt(11, lengthByte), 0},
		"emptied":                   {true, cutAt(1), 0},
		"some sequences used again": {true, cutAt(11), 4},
		"all sequences used again":  {true, cutAt(11), 15},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDeployment(t)
			p := d.start()
			d.sendNumbered(1, 20)
			p.checkpoint(0)
			p.stopWithoutCheckpoint()
			d.damage(c.killed, c.change)
			d.sendNumbered(21, 20+c.later)
			if c.later > 0 {
				d.seq = max(d.seq, 20) + 1
			}
			p = d.start()
			p.requireMatchesOracle()
			require.Zero(t, p.counts.allowed.Load()+p.counts.accepted.Load())
			before := d.seq
			p.checkpoint(1)
			require.Equal(t, before+1, d.seq)
			d.start().requireMatchesOracle()
		})
	}
}

func TestACheckpointerLeavesACheckpointThatIsAheadOfTheStream(t *testing.T) {
	d := newDeployment(t)
	lagging, leading := d.start(), d.start()
	d.sendNumbered(1, 5)
	lagging.stopWithoutCheckpoint()
	d.sendNumbered(6, 20)
	leading.checkpoint(0)
	leading.stopWithoutCheckpoint()
	d.damage(true, cutAt(11))
	lagging.checkpointer.Store.Stream.JS = d.js
	require.ErrorContains(t, lagging.checkpointer.Finish(d.ctx()), "has lost sequences 11 to 20")
	require.Equal(t, []uint64{20}, d.checkpointSeqs())
}

func TestARunningReplicaMakesUpForABrokerThatWentBack(t *testing.T) {
	for name, later := range map[string]int{"shorter": 0, "grown to the same length": 8, "grown longer": 20} {
		t.Run(name, func(t *testing.T) {
			d, p := trimmedDeployment(t)
			restore := d.node.Backup()
			d.reconnect()
			p.checkpoint(8)
			p.stop()
			restore()
			d.reconnect()
			d.send(later)
			if later > 0 {
				d.seq = max(d.seq, 33) + 1
			}
			p.resume()
			p.requireMatchesOracle()
			d.start().requireMatchesOracle()
		})
	}
}

func TestCheckpointsAreFoundWithoutThePointer(t *testing.T) {
	d, p := trimmedDeployment(t)
	p.stopWithoutCheckpoint()
	require.NoError(t, d.js.DeleteKeyValue(d.ctx(), "COSTAR"))
	d.start().requireMatchesOracle()
	require.Equal(t, []uint64{20}, d.checkpointSeqs())
}

func TestTheLossOfTheStreamCanBeAccepted(t *testing.T) {
	d := newDeployment(t)
	p := d.start()
	d.sendNumbered(1, 10)
	p.checkpoint(0)
	d.sendNumbered(11, 15)
	p.stopWithoutCheckpoint()
	require.NoError(t, d.js.DeleteStream(d.ctx(), "COSTAR"))
	p = d.start()
	p.requireRefusal("is missing, and with it sequences 11 to 15", "--accept-loss")
	p.stop()
	d.forget(11, 15)
	d.seq++
	d.start(acceptLoss).requireMatchesOracle()
}

// The repair calls Sync between its steps, so a failing Sync has the effect of a crash there.
func TestARepairThatIsInterruptedIsFinishedByTheNextStart(t *testing.T) {
	for step := range 3 {
		t.Run(fmt.Sprint(step), func(t *testing.T) {
			d := newDeployment(t)
			p := d.start()
			d.sendNumbered(1, 20)
			p.stopWithoutCheckpoint()
			d.damage(true, cutAt(11))
			d.sendNumbered(21, 23)

			killed, calls := d.newReplica(), 0
			killed.checkpointer.Store.Sync = func() error {
				calls++
				if calls > step {
					return errors.New("killed")
				}
				return nil
			}
			killed.manager.AcceptLoss = true
			_, err := killed.manager.Load(d.ctx())
			require.ErrorContains(t, err, "killed")
			_, err = d.js.Publish(d.ctx(), "costar.events.r", testbed.Payload(insertOf(99)), jetstream.WithRetryAttempts(0))
			require.ErrorIs(t, err, jetstream.ErrNoStreamResponse, "it must not acknowledge what the repair would purge")

			d.forget(11, 20)
			d.seq = 21
			p = d.start(func(m *Manager) { m.AcceptLoss = step == 0 })
			p.requireMatchesOracle()
			d.sendNumbered(50, 50)
			p.requireMatchesOracle()
		})
	}
}
