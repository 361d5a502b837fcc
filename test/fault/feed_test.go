package fault

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

var feedKills = flag.Int("feed-kills", 4, "how often TestFeedsAreExactAcrossKills kills a daemon")

// feedRig is two replicas, a producer, and a reader that keeps only its position.
type feedRig struct {
	t     *testing.T
	js    jetstream.JetStream
	flags []string
	// replicas lists the older daemon first. That one writes the feeds, once it has had time to take over.
	replicas [2]atomic.Pointer[daemon]
	// inStep is signalled when part of a step has been published, but not yet its end.
	inStep chan struct{}

	produced, read atomic.Uint64 // the last sequence that was produced, and that the reader has seen
	messages       []*jetstream.RawStreamMsg
}

func TestFeedsAreExactAcrossKills(t *testing.T) {
	t.Logf("seed %d", *seed)
	r, live := newFeedRig(t), &transcript{name: "the client", minShared: 1}
	producing, stopProducing := context.WithCancel(t.Context())
	reading, stopReading := context.WithCancel(t.Context())
	var producer, reader sync.WaitGroup
	t.Cleanup(producer.Wait)
	t.Cleanup(reader.Wait)
	producer.Go(func() { r.produce(producing) })
	reader.Go(func() { live.lines = r.readLive(reading) })

	kills := r.killOften()
	stopProducing()
	producer.Wait()
	r.awaitFeeds()
	stopReading()
	reader.Wait()

	all := []*transcript{live, {name: "links", minShared: 1, lines: r.consume("links")}, {name: "close", minShared: 2, lines: r.consume("close")}}
	end := streamState(t, r.js).LastSeq
	require.NoError(t, r.copyUpTo(end))
	oracle := newWindowOracle(t)
	for _, s := range all {
		s.rows = map[pair]bool{}
	}
	for _, msg := range r.messages {
		oracle.apply(msg)
		for _, s := range all {
			s.check(oracle, msg.Sequence)
		}
	}
	for _, s := range all {
		require.False(t, slices.ContainsFunc(s.lines, func(line api.Change) bool { return line.Op == "" }), "%s reports a sequence after %d", s.name, end)
		require.Positive(t, s.steps, s.name)
		t.Logf("%s: %d seq lines, %d of them after repeated lines", s.name, s.steps, s.repeats)
	}
	require.Positive(t, min(oracle.deleted, oracle.expired, oracle.crossings))
	t.Logf("%d kills; %d messages, trimmed to %d; %d tuples deleted, %d expired; %d crossings of max_degree",
		kills, end, streamState(t, r.js).FirstSeq, oracle.deleted, oracle.expired, oracle.crossings)
}

func newFeedRig(t *testing.T) *feedRig {
	// With a small max_payload, a feed step spans several messages, so a kill can interrupt it.
	url := testbed.StartNode(t, testbed.Config(t, "max_payload: 16KB")).ClientURL()
	r := &feedRig{t: t, js: testbed.Connect(t, url), flags: []string{"--nats-url", url, "--checkpoint-every", "100"}, inStep: make(chan struct{})}
	for i := range r.replicas {
		r.replicas[i].Store(serve(t, r.flags...))
	}
	_, err := r.js.Conn().Subscribe("costar.feeds.>", func(msg *nats.Msg) {
		if msg.Header.Get("Costar-Ends") == "" {
			select {
			case r.inStep <- struct{}{}:
			default:
			}
		}
	})
	require.NoError(t, err)
	put := func(path, format string, args ...any) {
		_, _, err := r.replicas[0].Load().call(t.Context(), http.MethodPut, path, fmt.Appendf(nil, format, args...))
		require.NoError(t, err)
	}
	const feed = `{"relation":"r","combinations":true,"with":["keys"],"max_degree":%d,"min_shared":%d}`
	put("/v1/relations/r/settings", `{"ttl":"%v"}`, feedTTL)
	put("/v1/feeds/links", feed, feedMaxDegree, 1)
	put("/v1/feeds/close", feed, feedMaxDegree, 2)
	return r
}

// killOften repeatedly kills daemons: the one that writes the feeds, both, the standby,
// and one that is still starting.
func (r *feedRig) killOften() (kills int) {
	random, want := rand.New(rand.NewPCG(*seed, 0)), *feedKills
	sleepUpTo := func(d time.Duration) { time.Sleep(time.Duration(random.Int64N(int64(d)))) }
	kill := func(d *daemon) {
		d.kill()
		kills++
	}
	if testing.Short() {
		want = 1
	}
	r.awaitExpiry()
	for round := 0; kills < want; round++ {
		if round%2 == 0 {
			select {
			case <-r.inStep:
			case <-time.After(2 * feedTTL):
			}
		} else {
			sleepUpTo(300 * time.Millisecond)
		}
		older, younger := r.replicas[0].Load(), r.replicas[1].Load()
		switch round % 5 {
		case 0, 2:
			kill(older)
			older = younger
			r.awaitFeeds()
		case 1:
			kill(older)
			sleepUpTo(100 * time.Millisecond)
			kill(younger)
			older = serve(r.t, r.flags...)
			r.replicas[0].Store(older)
			r.awaitFeeds()
		case 3:
			kill(younger)
			starting := launch(r.t, r.flags...)
			sleepUpTo(100 * time.Millisecond)
			kill(starting)
		case 4: // Two daemons then contend for the feeds.
			kill(older)
			kill(younger)
			older = serve(r.t, r.flags...)
		}
		r.replicas[0].Store(older)
		r.replicas[1].Store(serve(r.t, r.flags...))
		r.awaitFeeds()
	}
	return kills
}

func (r *feedRig) awaitExpiry() {
	c := r.client(r.replicas[0].Load())
	defer c.Close()
	testbed.Eventually(r.t, func() error {
		stats, err := c.Stats(r.t.Context(), client.From("r"))
		if err == nil && stats.Expired == 0 {
			err = errors.New("nothing has expired")
		}
		return err
	})
}

// awaitFeeds waits until both feeds and the reader have caught up with everything produced so far.
func (r *feedRig) awaitFeeds() {
	want := r.produced.Load()
	testbed.Eventually(r.t, func() (err error) {
		var list api.Feeds
		for i := range r.replicas {
			c := r.client(r.replicas[i].Load())
			list, err = c.Feeds(r.t.Context())
			c.Close()
			if err == nil {
				break
			}
		}
		for _, feed := range list.Feeds {
			require.NotEqual(r.t, api.FeedFailed, feed.State, feed.Reason)
			if read := r.read.Load(); min(feed.Seq, read) < want {
				return fmt.Errorf("the reader is at %d of %d, and the feed is %+v", read, want, feed)
			}
		}
		return err
	})
}

func (r *feedRig) client(d *daemon) *client.Client {
	c, err := client.New(client.Config{URL: d.http})
	assert.NoError(r.t, err)
	return c
}

// produce sends inserts and deletes. Its keys are skewed, so that some are near
// max_degree however fast the machine is.
func (r *feedRig) produce(ctx context.Context) {
	random := rand.New(rand.NewPCG(*seed, 1))
	var recent [200]api.Event
	for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		var events []api.Event
		for range 10 {
			e := &recent[random.IntN(len(recent))]
			if e.Op == api.OpInsert && random.IntN(3) == 0 {
				e.Op = api.OpDelete
			} else {
				*e = api.Event{Op: api.OpInsert, X: fmt.Sprint(random.IntN(80), strings.Repeat("m", 60)), Y: fmt.Sprint("k", random.IntN(1+random.IntN(100)))}
			}
			events = append(events, *e)
		}
		send, cancel := context.WithTimeout(context.WithoutCancel(ctx), testbed.Patience)
		ack, err := r.js.Publish(send, "costar.events.r", testbed.Payload(events...))
		cancel()
		if !assert.NoError(r.t, err) || !assert.NoError(r.t, r.copyUpTo(ack.Sequence)) {
			return
		}
		r.produced.Store(ack.Sequence)
	}
}

// copyUpTo keeps the stream's messages for the oracle, before they are trimmed.
func (r *feedRig) copyUpTo(seq uint64) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.t.Context()), testbed.Patience)
	defer cancel()
	handle, err := r.js.Stream(ctx, "COSTAR")
	for next := uint64(len(r.messages)) + 1; err == nil && next <= seq; next++ {
		var msg *jetstream.RawStreamMsg
		msg, err = handle.GetMsg(ctx, next)
		r.messages = append(r.messages, msg)
	}
	return err
}

// readLive reads the feed "links" from whichever replica answers. When a read fails, it
// forgets the lines after its last position, as a service that crashed would.
func (r *feedRig) readLive(ctx context.Context) (lines []api.Change) {
	position, stored := api.FeedStart, 0
	for attempt := 0; ctx.Err() == nil; attempt++ {
		c := r.client(r.replicas[attempt%2].Load())
		for line, err := range c.ReadFeed(ctx, "links", position) {
			if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Status < http.StatusInternalServerError {
				r.t.Errorf("the feed has ended: %v", err)
				return nil
			}
			lines = append(lines, line.Change)
			if line.Position != "" {
				position, stored = line.Position, len(lines)
				r.read.Store(line.Seq)
			}
		}
		c.Close()
		lines = lines[:stored]
		time.Sleep(10 * time.Millisecond)
	}
	return lines
}

// consume reads a feed's subject as any user of JetStream can.
func (r *feedRig) consume(name string) (lines []api.Change) {
	ctx, cancel := context.WithTimeout(r.t.Context(), testbed.Patience)
	defer cancel()
	consumer, err := r.js.CreateConsumer(ctx, "COSTAR_FEEDS", jetstream.ConsumerConfig{
		FilterSubject: "costar.feeds." + name, AckPolicy: jetstream.AckNonePolicy, InactiveThreshold: testbed.Patience,
	})
	require.NoError(r.t, err)
	messages, err := consumer.Messages()
	require.NoError(r.t, err)
	defer messages.Stop()
	for range consumer.CachedInfo().NumPending {
		msg, err := messages.Next(jetstream.NextMaxWait(testbed.Patience))
		require.NoError(r.t, err)
		lines = append(lines, decodeLines[api.Change](r.t, msg.Data())...)
	}
	return lines
}
