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
	"github.com/costar-db/costar/internal/store/highwater"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// deployment is a stream on a real server, with an oracle of the events that were sent to it.
type deployment struct {
	t            testing.TB
	node         *testbed.Node
	js           jetstream.JetStream
	settings     stream.Settings
	random       *mathrand.Rand
	oracle       testbed.Oracle
	seq          uint64
	syncInterval time.Duration // the server's sync_interval, as configured in the replicas
}

func newDeployment(t *testing.T) *deployment {
	t.Parallel()
	return startDeployment(t)
}

func startDeployment(t testing.TB) *deployment {
	node := testbed.StartNode(t)
	return &deployment{
		t: t, node: node, js: testbed.Connect(t, node.ClientURL()),
		settings: stream.Settings{Replicas: 1, DedupeWindow: 100 * time.Millisecond},
		random:   mathrand.New(mathrand.NewPCG(1, 2)), oracle: testbed.Oracle{},
	}
}

func (d *deployment) ctx() context.Context {
	ctx, cancel := context.WithTimeout(d.t.Context(), testbed.Patience)
	d.t.Cleanup(cancel)
	return ctx
}

// send publishes messages of random events.
func (d *deployment) send(messages int) {
	for range messages {
		require.NoError(d.t, d.trySend(testbed.RandomEvents(d.random, 10, 20)...))
	}
}

func (d *deployment) trySend(events ...api.Event) error {
	ack, err := d.js.Publish(d.ctx(), "costar.events.r", testbed.Payload(events...))
	if err == nil {
		d.seq = ack.Sequence
		d.oracle.Apply("r", events...)
	}
	return err
}

// backup returns a function that takes both the server and the oracle back to their current state.
func (d *deployment) backup() (restore func()) {
	oracle, seq, restoreNode := d.oracle.Clone(), d.seq, d.node.Backup()
	d.reconnect()
	return func() {
		restoreNode()
		d.oracle, d.seq = oracle, seq
		d.reconnect()
	}
}

func (d *deployment) reconnect() { d.js = testbed.Connect(d.t, d.node.ClientURL()) }

func (d *deployment) stream(name string) jetstream.Stream {
	handle, err := d.js.Stream(d.ctx(), name)
	require.NoError(d.t, err)
	return handle
}

func (d *deployment) state(name string) jetstream.StreamState {
	return d.stream(name).CachedInfo().State
}

func (d *deployment) pointer() *pointer {
	p, err := readPointer(d.ctx(), stream.Stream{JS: d.js, Prefix: stream.DefaultPrefix})
	require.NoError(d.t, err)
	return p
}

func (d *deployment) checkpointSeqs() (seqs []uint64) {
	for _, e := range d.pointer().Checkpoints {
		seqs = append(seqs, e.Seq)
	}
	return seqs
}

func (d *deployment) objects() *objectBucket {
	o, err := openObjectBucket(d.ctx(), d.js, "COSTAR")
	require.NoError(d.t, err)
	return o
}

// alter rewrites a checkpoint that has only one part.
func (d *deployment) alter(e entry, change func([]byte) []byte) {
	bucket := d.objects().bucket
	data, err := bucket.GetBytes(d.ctx(), e.part(0))
	require.NoError(d.t, err)
	_, err = bucket.PutBytes(d.ctx(), e.part(0), change(data))
	require.NoError(d.t, err)
}

func flipABit(data []byte) []byte {
	data[len(data)/2] ^= 4
	return data
}

// replica holds the parts of a daemon that consume the stream and write checkpoints.
// Its checkpointer runs only when a test calls it.
type replica struct {
	*consumer.Consumer
	*deployment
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

func (d *deployment) newStore() *Store {
	return &Store{
		Stream:   stream.Stream{JS: testbed.Connect(d.t, d.node.ClientURL()), Prefix: stream.DefaultPrefix},
		Settings: d.settings, Observer: new(counts), Log: zap.NewNop(),
		Holder: rand.Text(), Sync: func() error { return nil },
	}
}

// newReplica returns a replica that does not run yet.
func (d *deployment) newReplica() *replica {
	checkpoints := d.newStore()
	p := &replica{deployment: d, store: dynamic.New(), counts: checkpoints.Observer.(*counts)}
	p.checkpointer = &Checkpointer{Store: checkpoints, Every: math.MaxUint64, Interval: time.Hour}
	p.manager = &Manager{Store: checkpoints, HighWater: highwater.InBucket(checkpoints.Stream, d.syncInterval, zap.NewNop())}
	p.Consumer = consumer.New(consumer.Config{JetStream: checkpoints.Stream.JS, Store: p.store, Recovery: p.manager})
	p.checkpointer.Source = p.Consumer
	return p
}

// restore returns the state that a new replica would start from.
func (d *deployment) restore() (*state.State, error) { return d.newReplica().manager.Load(d.ctx()) }

func (d *deployment) start(adjust ...func(*Manager)) *replica {
	p := d.newReplica()
	require.NoError(d.t, p.checkpointer.Store.Prepare(d.ctx()))
	for _, f := range adjust {
		f(p.manager)
	}
	p.resume()
	d.t.Cleanup(func() {
		p.stop()
		p.Close()
		require.Zero(d.t, p.store.OpenSnapshots())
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

// requireMatchesOracle waits until the replica is at the stream's end, and compares it with the oracle.
func (p *replica) requireMatchesOracle() {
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

// requireRefusal waits until the replica refuses requests for the given reason.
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
	p.requireMatchesOracle()
	require.NoError(p.t, p.checkpointer.Finish(p.ctx()))
}

// requireTrimmed lets the checkpointer work until the stream begins at first.
func (p *replica) requireTrimmed(first uint64) {
	p.t.Helper()
	testbed.Eventually(p.t, func() error {
		require.NoError(p.t, p.checkpointer.runOnce(p.ctx(), false))
		if got := p.state("COSTAR").FirstSeq; got != first {
			return fmt.Errorf("the stream begins at %d, want %d", got, first)
		}
		return nil
	})
}

// trimmedDeployment returns a deployment with checkpoints at 10 and 20, and the messages from 10 to 25.
func trimmedDeployment(t *testing.T) (*deployment, *replica) {
	d := newDeployment(t)
	p := d.start()
	p.checkpoint(10)
	p.checkpoint(10)
	p.requireTrimmed(10)
	d.send(5)
	p.requireMatchesOracle()
	return d, p
}
