package recovery

import (
	"context"
	"crypto/rand"
	"fmt"
	"math"
	mathrand "math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/consumer"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/store/witness"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig is a deployment on a real server, and the truth about what it was sent.
type rig struct {
	t        testing.TB
	node     *testbed.Node
	js       jetstream.JetStream
	settings stream.Settings
	random   *mathrand.Rand
	oracle   testbed.Oracle
	seq      uint64
	syncLag  time.Duration // what replicas are told of the server's sync_interval
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	return startRig(t)
}

func startRig(t testing.TB) *rig {
	node := testbed.StartNode(t)
	return &rig{
		t: t, node: node, js: testbed.Connect(t, node.ClientURL()),
		settings: stream.Settings{Replicas: 1, DedupeWindow: 100 * time.Millisecond},
		random:   mathrand.New(mathrand.NewPCG(1, 2)), oracle: testbed.Oracle{},
	}
}

func (r *rig) ctx() context.Context {
	ctx, cancel := context.WithTimeout(r.t.Context(), testbed.Patience)
	r.t.Cleanup(cancel)
	return ctx
}

// send publishes messages of random events.
func (r *rig) send(messages int) {
	for range messages {
		require.NoError(r.t, r.trySend(testbed.RandomEvents(r.random, 10, 20)...))
	}
}

func (r *rig) trySend(events ...api.Event) error {
	ack, err := r.js.Publish(r.ctx(), "costar.events.r", testbed.Payload(events...))
	if err == nil {
		r.seq = ack.Sequence
		r.oracle.Apply("r", events...)
	}
	return err
}

// backup returns a function that takes both the server and the truth back to now.
func (r *rig) backup() (restore func()) {
	oracle, seq, restoreNode := r.oracle.Clone(), r.seq, r.node.Backup()
	r.reconnect()
	return func() {
		restoreNode()
		r.oracle, r.seq = oracle, seq
		r.reconnect()
	}
}

func (r *rig) reconnect() { r.js = testbed.Connect(r.t, r.node.ClientURL()) }

func (r *rig) stream(name string) jetstream.Stream {
	handle, err := r.js.Stream(r.ctx(), name)
	require.NoError(r.t, err)
	return handle
}

func (r *rig) state(name string) jetstream.StreamState { return r.stream(name).CachedInfo().State }

func (r *rig) pointer() *pointer {
	p, err := readPointer(r.ctx(), stream.Stream{JS: r.js, Prefix: stream.DefaultPrefix})
	require.NoError(r.t, err)
	return p
}

func (r *rig) checkpointSeqs() (seqs []uint64) {
	for _, e := range r.pointer().Checkpoints {
		seqs = append(seqs, e.Seq)
	}
	return seqs
}

func (r *rig) objects() *objects {
	o, err := openObjects(r.ctx(), r.js, "COSTAR")
	require.NoError(r.t, err)
	return o
}

// alter rewrites a checkpoint of one part.
func (r *rig) alter(e entry, change func([]byte) []byte) {
	bucket := r.objects().bucket
	data, err := bucket.GetBytes(r.ctx(), e.part(0))
	require.NoError(r.t, err)
	_, err = bucket.PutBytes(r.ctx(), e.part(0), change(data))
	require.NoError(r.t, err)
}

func flipABit(data []byte) []byte {
	data[len(data)/2] ^= 4
	return data
}

// replica is the parts of a daemon that follow the stream and keep
// checkpoints. Its checkpointer acts only when told to.
type replica struct {
	*consumer.Consumer
	*rig
	checkpointer *Checkpointer
	manager      *Manager
	store        *dynamic.Store
	counts       *counts
	stop         func()
}

type counts struct{ written, failed, loaded, allowed, accepted atomic.Int32 }

func (c *counts) CheckpointWritten(uint64, int64, time.Duration) { c.written.Add(1) }
func (c *counts) CheckpointFailed()                              { c.failed.Add(1) }
func (c *counts) CheckpointLoaded()                              { c.loaded.Add(1) }

func (c *counts) MessagesLost(n uint64, allowed bool) {
	if allowed {
		c.allowed.Add(int32(n))
	} else {
		c.accepted.Add(int32(n))
	}
}

func (r *rig) newStore() *Store {
	return &Store{
		Stream:   stream.Stream{JS: testbed.Connect(r.t, r.node.ClientURL()), Prefix: stream.DefaultPrefix},
		Settings: r.settings, Observer: new(counts), Log: zap.NewNop(),
		Holder: rand.Text(), Sync: func() error { return nil },
	}
}

// newReplica returns a replica that does not run yet.
func (r *rig) newReplica() *replica {
	checkpoints := r.newStore()
	p := &replica{rig: r, store: dynamic.New(), counts: checkpoints.Observer.(*counts)}
	p.checkpointer = &Checkpointer{Store: checkpoints, Every: math.MaxUint64, Interval: time.Hour}
	p.manager = &Manager{Store: checkpoints, Witness: witness.InBucket(checkpoints.Stream, r.syncLag, zap.NewNop())}
	p.Consumer = consumer.New(consumer.Config{JetStream: checkpoints.Stream.JS, Store: p.store, Recovery: p.manager})
	p.checkpointer.Source = p.Consumer
	return p
}

// restore returns the state that a new replica would start from.
func (r *rig) restore() (*state.State, error) { return r.newReplica().manager.Load(r.ctx()) }

func (r *rig) start(adjust ...func(*Manager)) *replica {
	p := r.newReplica()
	require.NoError(r.t, p.checkpointer.Store.Prepare(r.ctx()))
	for _, f := range adjust {
		f(p.manager)
	}
	p.resume()
	r.t.Cleanup(func() {
		p.stop()
		p.Close()
		require.Zero(r.t, p.store.OpenSnapshots())
	})
	return p
}

// resume runs the consumer until stop is called.
func (p *replica) resume() { p.stop = spawn(p.Run) }

func spawn(run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { run(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

// requireTruth waits until the replica is at the stream's end, and compares it with the oracle.
func (p *replica) requireTruth() {
	p.t.Helper()
	var got testbed.Oracle
	testbed.Eventually(p.t, func() error {
		snapshot, err := p.Snapshot(p.ctx(), p.seq, "")
		if err != nil {
			return err
		}
		defer snapshot.Close()
		if snapshot.Seq() != p.seq {
			return fmt.Errorf("at sequence %d, want %d", snapshot.Seq(), p.seq)
		}
		got = testbed.Contents(snapshot)
		return nil
	})
	require.Equal(p.t, p.oracle, got)
}

// requireRefusal waits until the replica gives this reason not to answer.
func (p *replica) requireRefusal(reason, hint string) {
	p.t.Helper()
	testbed.Eventually(p.t, func() error {
		if err := p.Ready(); err == nil || !strings.Contains(err.Error(), reason) {
			return fmt.Errorf("want %q, got: %w", reason, err)
		}
		return nil
	})
	ctx, cancel := context.WithTimeout(p.ctx(), 20*time.Millisecond)
	defer cancel()
	var refusal *api.Error
	_, err := p.Snapshot(ctx, 0, "")
	require.ErrorAs(p.t, err, &refusal)
	require.Equal(p.t, http.StatusServiceUnavailable, refusal.Status)
	require.Contains(p.t, refusal.Hint, hint)
	_, err = p.Publish(ctx, "r", []byte("[]"), "")
	require.ErrorAs(p.t, err, &refusal)
}

// checkpoint sends messages, and writes a checkpoint after them.
func (p *replica) checkpoint(messages int) {
	p.t.Helper()
	p.send(messages)
	p.requireTruth()
	require.NoError(p.t, p.checkpointer.Finish(p.ctx()))
}

// requireTrimmed lets the checkpointer work until the stream begins at first.
func (p *replica) requireTrimmed(first uint64) {
	p.t.Helper()
	testbed.Eventually(p.t, func() error {
		require.NoError(p.t, p.checkpointer.attend(p.ctx(), false))
		if got := p.state("COSTAR").FirstSeq; got != first {
			return fmt.Errorf("the stream begins at %d, want %d", got, first)
		}
		return nil
	})
}

// trimmedRig has checkpoints at 10 and 20, and the messages from 10 to 25.
func trimmedRig(t *testing.T) (*rig, *replica) {
	r := newRig(t)
	p := r.start()
	p.checkpoint(10)
	p.checkpoint(10)
	p.requireTrimmed(10)
	r.send(5)
	p.requireTruth()
	return r, p
}
