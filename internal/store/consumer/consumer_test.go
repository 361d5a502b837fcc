package consumer

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// Recovery, which takes checkpoints, is tested in internal/store/recovery.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// deployment is a stream on a real server, with no checkpoints.
type deployment struct {
	t  testing.TB
	js jetstream.JetStream
}

func deploy(t testing.TB) *deployment {
	d := &deployment{t: t, js: testbed.Connect(t, testbed.StartNode(t).ClientURL())}
	_, err := stream.Stream{JS: d.js, Prefix: stream.DefaultPrefix}.
		Ensure(d.ctx(), "", stream.Settings{Replicas: 1, DedupeWindow: time.Hour})
	require.NoError(t, err)
	return d
}

func (d *deployment) ctx() context.Context {
	ctx, cancel := context.WithTimeout(d.t.Context(), testbed.Patience)
	d.t.Cleanup(cancel)
	return ctx
}

// run runs a new consumer until stop is called.
func (d *deployment) run(config Config) (c *Consumer, stop func()) {
	config.JetStream, config.Store = d.js, dynamic.New()
	c = New(config)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { c.Run(ctx) })
	return c, func() {
		cancel()
		running.Wait()
		c.Close()
		require.Zero(d.t, c.store.OpenSnapshots())
	}
}

// start returns a consumer that has caught up.
func (d *deployment) start(observer state.Observer) *Consumer {
	c, stop := d.run(Config{Observer: observer})
	d.t.Cleanup(stop)
	testbed.Eventually(d.t, c.Ready)
	return c
}

func (d *deployment) publish(subject, payload string) uint64 {
	ack, err := d.js.Publish(d.ctx(), subject, []byte(payload))
	require.NoError(d.t, err)
	return ack.Sequence
}

func (d *deployment) read(c *Consumer, minSeq uint64, pin string) testbed.Oracle {
	snapshot, err := c.Snapshot(d.ctx(), minSeq, pin)
	require.NoError(d.t, err)
	defer snapshot.Close()
	return testbed.Contents(snapshot)
}

func requireStatus(t *testing.T, status int, err error) {
	t.Helper()
	var refusal *api.Error
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, status, refusal.Status, refusal.Message)
}

// counter counts events by their outcome.
type counter struct {
	mu     sync.Mutex
	counts map[string]int
}

func (c *counter) EventsApplied(changed, unchanged int) {
	c.EventRejected("changed", changed)
	c.EventRejected("unchanged", unchanged)
}

func (c *counter) EventRejected(cause string, n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.counts[cause] += n
}

func (c *counter) get() map[string]int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.counts)
}

const oneInsert = `{"op":"insert","x":"a","y":"k"}`

func TestEverySnapshotIsTheOraclesAtItsSequence(t *testing.T) {
	const messages = 3000
	d, counts := deploy(t), &counter{counts: map[string]int{}}
	c := d.start(counts)
	random := rand.New(rand.NewPCG(3, 4))
	history, total := make([][]api.Event, messages), 0
	var snapshots []*dynamic.Snapshot
	for i := range history {
		history[i] = testbed.RandomEvents(random, 1+random.IntN(3)*random.IntN(10), 30)
		total += len(history[i])
		_, err := d.js.PublishAsync(fmt.Sprint("costar.events.r", i%3), testbed.Payload(history[i]...))
		require.NoError(t, err)
		if i%500 == 250 { // Delete the JetStream consumer while messages are arriving.
			handle, err := d.js.Stream(d.ctx(), "COSTAR")
			require.NoError(t, err)
			for name := range handle.ConsumerNames(d.ctx()).Name() {
				_ = handle.DeleteConsumer(d.ctx(), name)
			}
		}
		if i%100 == 99 {
			snapshot, err := c.Snapshot(d.ctx(), uint64(i-50), "")
			require.NoError(t, err)
			snapshots = append(snapshots, snapshot)
		}
	}
	last, err := c.Snapshot(d.ctx(), messages, "")
	require.NoError(t, err)

	oracle, seq := testbed.Oracle{}, uint64(0)
	for _, snapshot := range append(snapshots, last) {
		for ; seq < snapshot.Seq(); seq++ {
			oracle.Apply(fmt.Sprint("r", seq%3), history[seq]...)
		}
		require.Equal(t, oracle, testbed.Contents(snapshot), "at sequence %d", seq)
		snapshot.Close()
	}
	require.Equal(t, total, counts.get()["changed"]+counts.get()["unchanged"], "each event is applied once")
	require.Equal(t, oracle, d.read(d.start(nil), 0, ""), "a replay is ready only at the end")
}

func TestAServerWithoutJetStreamIsLeftForAnother(t *testing.T) {
	d := deploy(t)
	d.publish("costar.events.r", oneInsert)
	cutOff := testbed.StartNode(t, func(o *server.Options) { o.JetStream = false })
	d.js = testbed.Connect(t, cutOff.ClientURL()+","+d.js.Conn().ConnectedUrl(), nats.DontRandomize())
	require.Equal(t, cutOff.ClientURL(), d.js.Conn().ConnectedUrl())
	require.Len(t, d.read(d.start(nil), 0, ""), 1)
}

func TestBadEventsAreSkippedCountedAndListed(t *testing.T) {
	d, counts := deploy(t), &counter{counts: map[string]int{}}
	c := d.start(counts)
	d.publish("costar.events.r", oneInsert+"\n"+`{"op":"insert","x":"b","y":null}`+"\n"+oneInsert)
	d.publish("costar.events.no.dots", oneInsert)
	d.publish("costar.control.pin", `{"ttl_ns":-1}`)
	d.publish("costar.control.drop", `[`)
	d.publish("costar.control.explode", `{}`)
	seq := d.publish("costar.events.absent", `{"op":"delete_key","y":"k"}`)

	require.Equal(t, testbed.Oracle{"r": {{X: "a", Y: "k"}: true}}, d.read(c, seq, ""))
	require.Equal(t, map[string]int{"changed": 1, "unchanged": 2, "missing_value": 1, "bad_relation": 1, "bad_control": 3}, counts.get())
	var listed []string
	for _, r := range c.Rejected() {
		listed = append(listed, fmt.Sprint(r.Seq, " ", r.Relation, " ", r.Line, " ", r.Cause))
	}
	require.Equal(t, []string{"1 r 2 missing_value", "2 no.dots 0 bad_relation", "3  0 bad_control", "4  0 bad_control", "5  0 bad_control"}, listed)

	d.read(c, d.publish("costar.events.r", strings.Repeat("{\"op\":\"up\"}\n", 5000)), "")
	require.Equal(t, 5000, counts.get()["unknown_op"])
	require.Len(t, c.Rejected(), 100)
}

func TestTheRelationLimitIsTheSameInAReplay(t *testing.T) {
	d := deploy(t)
	for i := range state.MaxRelations {
		_, err := d.js.PublishAsync(fmt.Sprint("costar.events.r", i), []byte(oneInsert))
		require.NoError(t, err)
	}
	<-d.js.PublishAsyncComplete()
	c := d.start(nil)
	publish := func(relation, id string) error {
		_, err := c.Publish(d.ctx(), relation, []byte(oneInsert), id)
		return err
	}
	requireStatus(t, http.StatusTooManyRequests, publish("refused", "id"))
	requireStatus(t, http.StatusTooManyRequests, publish("refused", "id"))
	require.NoError(t, publish("r7", ""))
	_, err := c.Drop(d.ctx(), "r7")
	require.NoError(t, err)
	require.NoError(t, publish("admitted", ""))

	got := d.read(c, 0, "")
	require.Len(t, got, state.MaxRelations)
	require.Contains(t, got, "admitted")
	require.NotContains(t, got, "refused")
	replay := d.start(nil)
	require.Equal(t, got, d.read(replay, 0, ""))
	require.Equal(t, c.Rejected(), replay.Rejected())
}

func TestPublishStoresARepeatOnceAndRefusesWhatIsTooLarge(t *testing.T) {
	d := deploy(t)
	c := d.start(nil)
	for range 2 {
		seq, err := c.Publish(d.ctx(), "r", []byte(oneInsert), "id")
		require.NoError(t, err)
		require.EqualValues(t, 1, seq)
	}
	largest := []byte(oneInsert + strings.Repeat(" ", c.MaxPayload()-len(oneInsert)))
	_, err := c.Publish(d.ctx(), "r", largest, "")
	require.NoError(t, err)
	_, err = c.Publish(d.ctx(), "r", largest, "a header is too much")
	requireStatus(t, http.StatusRequestEntityTooLarge, err)
	_, err = c.Publish(d.ctx(), "r.>", []byte(oneInsert), "")
	requireStatus(t, http.StatusBadRequest, err)
}

// The broker's own status messages look the same, except for their reply subject.
func TestAnEmptyMessageWithAStatusHeaderIsOnlyABadEvent(t *testing.T) {
	d := deploy(t)
	c := d.start(nil)
	statuses := []string{"100", "200", "404", "408", "409", "503"}
	for _, status := range statuses {
		_, err := d.js.PublishMsg(d.ctx(), &nats.Msg{Subject: "costar.events.r", Header: nats.Header{"Status": {status}}})
		require.NoError(t, err)
	}
	seq := d.publish("costar.events.r", oneInsert)
	for _, replica := range []*Consumer{c, d.start(nil)} {
		require.Equal(t, testbed.Oracle{"r": {{X: "a", Y: "k"}: true}}, d.read(replica, seq, ""))
		require.Len(t, replica.Rejected(), len(statuses))
	}
}

func TestWithoutCheckpointsATrimmedStreamIsRefused(t *testing.T) {
	d := deploy(t)
	d.publish("costar.events.r", oneInsert)
	handle, err := d.js.Stream(d.ctx(), "COSTAR")
	require.NoError(t, err)
	require.NoError(t, handle.Purge(d.ctx()))
	c, stop := d.run(Config{})
	defer stop()
	require.Eventually(t, func() bool {
		return strings.Contains(fmt.Sprint(c.Ready()), "lacks sequences 1 to 1")
	}, testbed.Patience, 10*time.Millisecond)
}
