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

func acceptLoss(g *Manager) { g.AcceptLoss = true }

func insertOf(n int) api.Event { return api.Event{Op: api.OpInsert, X: fmt.Sprint("m", 100+n), Y: "k"} }

// sendNumbered sends one tuple a message, so that each lost message shows.
func (r *rig) sendNumbered(first, last int) {
	for n := first; n <= last; n++ {
		require.NoError(r.t, r.trySend(insertOf(n)))
	}
}

// forget takes numbered messages out of the truth.
func (r *rig) forget(first, last int) {
	for n := first; n <= last; n++ {
		e := insertOf(n)
		e.Op = api.OpDelete
		r.oracle.Apply("r", e)
	}
	if len(r.oracle["r"]) == 0 {
		delete(r.oracle, "r")
	}
}

// leave stops a replica with its witness's record saved, and no last checkpoint.
func (p *replica) leave() {
	p.requireTruth()
	p.stop()
	require.NoError(p.t, p.manager.Witness.Close(p.ctx()))
}

// damage restarts the server with its first block changed, where at gives the
// offset of a record. Without its index the server is as after a kill.
func (r *rig) damage(killed bool, change func(block []byte, at func(seq int) int) []byte) {
	dir := filepath.Join(r.node.StoreDir(), "$G", "streams", "COSTAR", "msgs")
	r.node.Stop()
	block, err := os.ReadFile(filepath.Join(dir, "1.blk"))
	require.NoError(r.t, err)
	block = change(block, func(seq int) (offset int) {
		for range seq - 1 {
			offset += int(binary.LittleEndian.Uint32(block[offset:]))
		}
		return offset
	})
	require.NoError(r.t, os.WriteFile(filepath.Join(dir, "1.blk"), block, 0o600))
	if killed {
		require.NoError(r.t, os.Remove(filepath.Join(dir, "index.db")))
	}
	r.node.Start()
	r.reconnect()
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
			r := newRig(t)
			p := r.start()
			r.sendNumbered(1, 20)
			p.leave()
			r.damage(c.killed, c.change)
			r.sendNumbered(21, 20+c.later)
			for range 2 {
				p = r.start()
				p.requireRefusal("lacks "+c.named, "--accept-loss")
				p.stop()
				require.NoError(t, p.manager.Witness.Close(r.ctx()))
			}

			r.forget(c.first, c.last)
			r.seq = max(r.seq, 20) + 1
			p = r.start(acceptLoss)
			p.requireTruth()
			require.EqualValues(t, c.last-c.first+1, p.counts.accepted.Load())
			r.sendNumbered(50, 50)
			p.leave()
			r.start().requireTruth()
		})
	}
}

// The released version kept no witness.
func TestTheBrokersOwnReportOfALossIsKept(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.newStore().Prepare(r.ctx()))
	r.sendNumbered(1, 20)
	r.damage(false, flipAt(11, lengthByte))
	p := r.start()
	p.requireRefusal("lacks sequences 11 to 20,", "--accept-loss")
	p.stop()
	require.NoError(t, p.manager.Witness.Close(r.ctx()))
	r.damage(false, func(block []byte, _ func(int) int) []byte { return block })
	r.start().requireRefusal("lacks sequences 11 to 20,", "--accept-loss")
}

func TestAcceptingALossEndsWithTheStart(t *testing.T) {
	r := newRig(t)
	p := r.start(acceptLoss)
	r.sendNumbered(1, 5)
	p.leave()
	r.sendNumbered(6, 9)
	require.NoError(t, r.stream("COSTAR").Purge(r.ctx(), jetstream.WithPurgeSequence(8)))
	p.resume()
	p.requireRefusal("lacks sequences 6 to 7,", "--accept-loss")
}

func TestALossThatTheSyncSettingAllowsIsCounted(t *testing.T) {
	for cut, allowed := range map[int]bool{10: false, 11: true} {
		t.Run(fmt.Sprint("from ", cut), func(t *testing.T) {
			r := newRig(t)
			r.syncLag = time.Hour
			p := r.start()
			r.sendNumbered(1, 10)
			p.requireTruth()
			p.manager.Witness.Synced()
			r.sendNumbered(11, 20)
			p.leave()
			r.damage(true, cutAt(cut))

			p = r.start()
			if !allowed {
				p.requireRefusal("lacks sequences 10 to 20,", "--accept-loss")
				return
			}
			r.forget(11, 20)
			r.seq++
			p.requireTruth()
			require.EqualValues(t, 10, p.counts.allowed.Load())
		})
	}
}

func TestACheckpointOutlivesTheEndOfTheStream(t *testing.T) {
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
			r := newRig(t)
			p := r.start()
			r.sendNumbered(1, 20)
			p.checkpoint(0)
			p.leave()
			r.damage(c.killed, c.change)
			if r.sendNumbered(21, 20+c.later); c.later > 0 {
				r.seq = max(r.seq, 20) + 1
			}
			p = r.start()
			p.requireTruth()
			require.Zero(t, p.counts.allowed.Load()+p.counts.accepted.Load())
			before := r.seq
			p.checkpoint(1)
			require.Equal(t, before+1, r.seq)
			r.start().requireTruth()
		})
	}
}

func TestACheckpointerLeavesACheckpointThatIsAheadOfTheStream(t *testing.T) {
	r := newRig(t)
	lagging, leading := r.start(), r.start()
	r.sendNumbered(1, 5)
	lagging.leave()
	r.sendNumbered(6, 20)
	leading.checkpoint(0)
	leading.leave()
	r.damage(true, cutAt(11))
	lagging.checkpointer.Store.Stream.JS = r.js
	require.ErrorContains(t, lagging.checkpointer.Finish(r.ctx()), "has lost sequences 11 to 20")
	require.Equal(t, []uint64{20}, r.checkpointSeqs())
}

func TestARunningReplicaMakesUpForABrokerThatWentBack(t *testing.T) {
	for name, later := range map[string]int{"shorter": 0, "grown to the same length": 8, "grown longer": 20} {
		t.Run(name, func(t *testing.T) {
			r, p := trimmedRig(t)
			restore := r.node.Backup()
			r.reconnect()
			p.checkpoint(8)
			p.stop()
			restore()
			r.reconnect()
			if r.send(later); later > 0 {
				r.seq = max(r.seq, 33) + 1
			}
			p.resume()
			p.requireTruth()
			r.start().requireTruth()
		})
	}
}

func TestCheckpointsAreFoundWithoutThePointer(t *testing.T) {
	r, p := trimmedRig(t)
	p.leave()
	require.NoError(t, r.js.DeleteKeyValue(r.ctx(), "COSTAR"))
	r.start().requireTruth()
	require.Equal(t, []uint64{20}, r.checkpointSeqs())
}

func TestTheLossOfTheStreamCanBeAccepted(t *testing.T) {
	r := newRig(t)
	p := r.start()
	r.sendNumbered(1, 10)
	p.checkpoint(0)
	r.sendNumbered(11, 15)
	p.leave()
	require.NoError(t, r.js.DeleteStream(r.ctx(), "COSTAR"))
	p = r.start()
	p.requireRefusal("is missing, and with it sequences 11 to 15", "--accept-loss")
	p.stop()
	r.forget(11, 15)
	r.seq++
	r.start(acceptLoss).requireTruth()
}

// Each call of Sync is between two steps, and failing there is as good as a kill.
func TestARepairThatIsInterruptedIsFinishedByTheNextStart(t *testing.T) {
	for step := range 3 {
		t.Run(fmt.Sprint(step), func(t *testing.T) {
			r := newRig(t)
			p := r.start()
			r.sendNumbered(1, 20)
			p.leave()
			r.damage(true, cutAt(11))
			r.sendNumbered(21, 23)

			killed, calls := r.newReplica(), 0
			killed.checkpointer.Store.Sync = func() error {
				if calls++; calls > step {
					return errors.New("killed")
				}
				return nil
			}
			killed.manager.AcceptLoss = true
			_, err := killed.manager.Load(r.ctx())
			require.ErrorContains(t, err, "killed")
			_, err = r.js.Publish(r.ctx(), "costar.events.r", testbed.Payload(insertOf(99)), jetstream.WithRetryAttempts(0))
			require.ErrorIs(t, err, jetstream.ErrNoStreamResponse, "it must not acknowledge what the repair would purge")

			r.forget(11, 20)
			r.seq = 21
			p = r.start(func(g *Manager) { g.AcceptLoss = step == 0 })
			p.requireTruth()
			r.sendNumbered(50, 50)
			p.requireTruth()
		})
	}
}
