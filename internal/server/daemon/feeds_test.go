package daemon

import (
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

const linksFeed = `{"relation":"r","combinations":true,"max_degree":400}`

func (r *running) client() *client.Client {
	c, err := client.New(client.Config{URL: r.HTTPURL()})
	require.NoError(r.t, err)
	r.t.Cleanup(c.Close)
	return c
}

// A feedReader applies a feed's lines to a set of rows.
type feedReader struct {
	t        *testing.T
	rows     map[string]bool
	position api.FeedPosition
}

func newFeedReader(t *testing.T) *feedReader { return &feedReader{t: t, rows: map[string]bool{}} }

// until reads from the reader's position up to a step that ends at seq or later.
func (f *feedReader) until(r *running, seq uint64) error {
	for line, err := range r.client().ReadFeed(patient(f.t), "f", f.position) {
		switch row := line.X1 + "," + line.X2; {
		case err != nil:
			return err
		case line.Op == api.OpInsert:
			f.rows[row] = true
		case line.Op == api.OpDelete:
			delete(f.rows, row)
		default:
			f.position = line.Position
			if line.Seq >= seq {
				return nil
			}
		}
	}
	return io.EOF
}

// requireAnswer checks that applying the feed gives the query's current answer.
func (f *feedReader) requireAnswer(r *running) {
	f.t.Helper()
	want := map[string]bool{}
	for _, row := range r.lines("/v1/query?relation=r&combinations=true&max_degree=400&format=csv") {
		want[row] = true
	}
	delete(want, "x1,x2")
	require.NoError(f.t, f.until(r, decoded[api.Relations](f.t, r.must(http.MethodGet, "/v1/relations", "")).Seq))
	require.Equal(f.t, want, f.rows)
}

func (f *feedReader) requireEnd(r *running, mention string) {
	f.t.Helper()
	var refusal *api.Error
	require.ErrorAs(f.t, f.until(r, 1<<62), &refusal)
	require.Equal(f.t, http.StatusGone, refusal.Status)
	require.Contains(f.t, refusal.Message, mention)
}

func (r *running) awaitFeed(state api.FeedState) (feed api.Feed) {
	r.t.Helper()
	testbed.Eventually(r.t, func() error {
		feed = decoded[api.Feeds](r.t, r.must(http.MethodGet, "/v1/feeds", "")).Feeds[0]
		if feed.State != state || state == api.FeedRunning && feed.Lag > 0 {
			return fmt.Errorf("the feed is %+v", feed)
		}
		return nil
	})
	return feed
}

// crowd adds n members to a key, which produces n(n−1)/2 pairs.
func (r *running) crowd(key string, n int) {
	var events []api.Event
	for i := range n {
		events = append(events, api.Event{Op: api.OpInsert, X: fmt.Sprint(key, "-member-", i), Y: key})
	}
	r.must(http.MethodPost, "/v1/relations/r/events", string(testbed.Payload(events...)))
}

func streamOf(t *testing.T, url, name string) jetstream.Stream {
	handle, err := testbed.Connect(t, url).Stream(patient(t), name)
	require.NoError(t, err)
	return handle
}

func awaitLastLine(t *testing.T, url, mention string) {
	js := testbed.Connect(t, url)
	testbed.Eventually(t, func() error {
		lines, err := js.Stream(patient(t), "COSTAR_FEEDS")
		if err != nil {
			return err
		}
		last, err := lines.GetLastMsgForSubject(patient(t), "costar.feeds.f")
		if err != nil {
			return err
		}
		var failure api.Error
		_ = json.Unmarshal(last.Data, &failure)
		if !strings.Contains(failure.Message, mention) {
			return fmt.Errorf("the last message is %.80q", last.Data)
		}
		return nil
	})
}

func TestAFeedSurvivesRestartsDropsAndItsReaders(t *testing.T) {
	t.Parallel()
	c, reader, random := embeddedConfig(t), newFeedReader(t), rand.New(rand.NewPCG(1, 1))
	c.CheckpointEvery = 4
	r := start(t, c)
	r.crowd("early", 3)
	_, err := testbed.Connect(t, r.NATSURL()).Stream(patient(t), "COSTAR_FEEDS")
	require.ErrorIs(t, err, jetstream.ErrStreamNotFound)
	for round := range 3 {
		r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
		reader.requireAnswer(r)
		if round == 1 {
			r.must(http.MethodDelete, "/v1/relations/r", "")
		}
		for range 5 {
			r.must(http.MethodPost, "/v1/relations/r/events", string(testbed.Payload(testbed.RandomEvents(random, 20, 40)...)))
		}
		r.stop()
		r = start(t, c)
	}
	reader.requireAnswer(r)
	newFeedReader(t).requireAnswer(r)

	r.must(http.MethodDelete, "/v1/feeds/f", "")
	awaitLastLine(t, r.NATSURL(), "removed")
	r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	reader.requireEnd(r, "removed")
	newFeedReader(t).requireAnswer(r)
}

func TestAReaderOfTheEndGetsItsPositionAtOnce(t *testing.T) {
	t.Parallel()
	r, reader := start(t, embeddedConfig(t)), newFeedReader(t)
	r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	r.crowd("a", 2)
	r.awaitFeed(api.FeedRunning)
	response := r.open(http.MethodGet, "/v1/feeds/f/lines?after=end", "")
	r.crowd("b", 2)
	var first api.FeedLine
	require.NoError(t, json.NewDecoder(response.Body).Decode(&first))
	require.NoError(t, response.Body.Close())
	require.NotEmpty(t, first.Position)

	reader.position = first.Position
	require.NoError(t, reader.until(r, r.awaitFeed(api.FeedRunning).Seq))
	require.Equal(t, map[string]bool{"b-member-0,b-member-1": true}, reader.rows)
}

func TestIdleFeedsStopSendingMessages(t *testing.T) {
	t.Parallel()
	url := testbed.StartNode(t).ClientURL()
	a, b := start(t, externalConfig(t, url)), start(t, externalConfig(t, url))
	a.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	b.must(http.MethodPut, "/v1/feeds/g", linksFeed)
	a.crowd("k", 5)
	var before [2]uint64
	testbed.Eventually(t, func() error {
		time.Sleep(1500 * time.Millisecond) // This is longer than a standby writer waits before it takes over.
		now := [2]uint64{streamOf(t, url, "COSTAR").CachedInfo().State.LastSeq, streamOf(t, url, "COSTAR_FEEDS").CachedInfo().State.LastSeq}
		if now != before {
			before = now
			return fmt.Errorf("the streams have grown to %v", now)
		}
		return nil
	})
	require.Equal(t, before[0], b.awaitFeed(api.FeedRunning).Seq)
	newFeedReader(t).requireAnswer(b)
}

func TestAFeedWaitsForRoomWhileIngestionGoesOn(t *testing.T) {
	t.Parallel()
	c, reader := embeddedConfig(t), newFeedReader(t)
	c.MaxFeedBytes, c.CheckpointEvery = 64<<10, 2
	r := start(t, c)
	r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	r.crowd("large", 100)
	require.Contains(t, r.awaitFeed(api.FeedWaiting).Reason, "COSTAR_FEEDS is full")
	require.Contains(t, r.must(http.MethodGet, "/metrics", ""), `costar_feed_stuck{feed="f"} 1`)
	for i := range 5 {
		r.crowd(fmt.Sprint("later", i), 3)
	}
	r.stop()

	c.MaxFeedBytes = 16 << 20
	r = start(t, c)
	reader.requireAnswer(r)
	r.awaitFeed(api.FeedRunning)
	require.Contains(t, r.must(http.MethodGet, "/metrics", ""), `costar_feed_stuck{feed="f"} 0`)
}

func TestAStepLargerThanTheStreamPassesThroughIt(t *testing.T) {
	t.Parallel()
	c := embeddedConfig(t)
	c.MaxFeedBytes, c.FeedRetention = 64<<10, time.Second
	r := start(t, c)
	r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	r.crowd("large", 60)
	require.Greater(t, r.awaitFeed(api.FeedRunning).Seq, uint64(1))
	newFeedReader(t).requireEnd(r, "no longer kept")
}

// stick makes a feed wait, and then publishes until the stream is trimmed past the point where it waits.
func stick(t *testing.T, r *running) {
	r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	r.crowd("large", 100)
	r.awaitFeed(api.FeedWaiting)
	stuck := streamOf(t, r.NATSURL(), "COSTAR").CachedInfo().State.LastSeq
	events := streamOf(t, r.NATSURL(), "COSTAR")
	testbed.Eventually(t, func() error {
		if info, err := events.Info(patient(t)); err != nil || info.State.FirstSeq > stuck {
			return err
		} else if info.State.Bytes < 80<<10 {
			r.must(http.MethodPost, "/v1/relations/r/events", strings.Repeat(`{"op":"delete","x":"nobody","y":"nothing"}`+"\n", 500))
		}
		return fmt.Errorf("the stream is not trimmed past %d", stuck)
	})
}

func TestAStuckFeedLetsAFullStreamBeTrimmedAndFailsWithAReasonAfterARestart(t *testing.T) {
	t.Parallel()
	c := embeddedConfig(t)
	c.MaxFeedBytes, c.MaxStreamBytes = 64<<10, 128<<10
	r := start(t, c)
	stick(t, r)
	r.stop()

	c.MaxFeedBytes = 16 << 20
	r = start(t, c)
	require.Contains(t, r.awaitFeed(api.FeedFailed).Reason, "no daemon has the state")
	awaitLastLine(t, r.NATSURL(), "cannot go on")
	newFeedReader(t).requireEnd(r, "cannot go on")
	r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	newFeedReader(t).requireAnswer(r)
}

func TestAReplicaWithoutTheSnapshotsLeavesAStuckFeedToTheOther(t *testing.T) {
	t.Parallel()
	c := externalConfig(t, testbed.StartNode(t).ClientURL())
	c.MaxFeedBytes, c.MaxStreamBytes = 64<<10, 128<<10
	old := start(t, c)
	stick(t, old)
	events := streamOf(t, c.NATSURL, "COSTAR")
	answered := events.CachedInfo().State.LastSeq + 2 // The new replica asks, and the old one answers.
	young := start(t, c)
	testbed.Eventually(t, func() error {
		_, err := events.GetMsg(patient(t), answered)
		return err
	})
	lines := streamOf(t, c.NATSURL, "COSTAR_FEEDS").CachedInfo().Config
	lines.MaxBytes = 16 << 20
	_, err := testbed.Connect(t, c.NATSURL).UpdateStream(patient(t), lines)
	require.NoError(t, err)
	newFeedReader(t).requireAnswer(young)
}

func TestAFeedWhoseLinesAreGoneFails(t *testing.T) {
	t.Parallel()
	r, reader := start(t, embeddedConfig(t)), newFeedReader(t)
	r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	r.crowd("a", 3)
	reader.requireAnswer(r)
	require.NoError(t, testbed.Connect(t, r.NATSURL()).DeleteStream(patient(t), "COSTAR_FEEDS"))
	r.crowd("b", 3)
	r.awaitFeed(api.FeedFailed)
	awaitLastLine(t, r.NATSURL(), "cannot go on")
	reader.requireEnd(r, "cannot go on")
}

func TestARestoredFeedSaysThatItCannotContinue(t *testing.T) {
	t.Parallel()
	r, dir := start(t, embeddedConfig(t)), t.TempDir()
	r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	r.crowd("a", 3)
	r.awaitFeed(api.FeedRunning)
	require.NoError(t, os.WriteFile(filepath.Join(dir, "checkpoint"), []byte(r.must(http.MethodGet, "/v1/backup", "")), 0o600))
	c := embeddedConfig(t)
	restored, err := Restore(t.Context(), c, dir)
	require.NoError(t, err)
	require.Equal(t, 1, restored.Feeds)

	r = start(t, c)
	feed := r.awaitFeed(api.FeedFailed)
	require.Contains(t, feed.Reason, "restore")
	awaitLastLine(t, r.NATSURL(), "cannot go on")
	r.must(http.MethodPut, "/v1/feeds/f", string(feed.Query))
	newFeedReader(t).requireAnswer(r)
}

func TestAFeedThatEmittedLostEventsFails(t *testing.T) {
	t.Parallel()
	t.Run("at once", func(t *testing.T) { loseEventsUnderAFeed(t, 0) })
	t.Run("when steps of other feeds have passed the lost sequences", func(t *testing.T) { loseEventsUnderAFeed(t, 20) })
}

func loseEventsUnderAFeed(t *testing.T, otherSteps int) {
	c := externalConfig(t, testbed.StartNode(t).ClientURL())
	r, reader := start(t, c), newFeedReader(t)
	r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	r.crowd("a", 3)
	r.awaitFeed(api.FeedRunning)
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "checkpoint"), []byte(r.must(http.MethodGet, "/v1/backup", "")), 0o600))
	r.crowd("b", 3)
	reader.requireAnswer(r)
	r.stop()
	for _, name := range []string{"COSTAR", "KV_COSTAR", "OBJ_COSTAR"} {
		require.NoError(t, testbed.Connect(t, c.NATSURL).DeleteStream(patient(t), name))
	}
	_, err := Restore(t.Context(), c, dir)
	require.NoError(t, err)
	js := testbed.Connect(t, c.NATSURL)
	for range otherSteps {
		_, err := js.Publish(patient(t), "costar.control.step", []byte("{}"))
		require.NoError(t, err)
	}

	r = start(t, c)
	require.Contains(t, r.awaitFeed(api.FeedFailed).Reason, "the stream of events has lost")
	reader.requireEnd(r, "cannot go on")
}

func TestAFeedCanStartFromAPinAndGiveEvidence(t *testing.T) {
	t.Parallel()
	r := start(t, embeddedConfig(t))
	r.crowd("a", 3)
	pin := decoded[api.Pin](t, r.must(http.MethodPost, "/v1/snapshots", ""))
	r.insert("r", "ann", "b")
	r.insert("r", "bo", "b")
	r.must(http.MethodPut, "/v1/feeds/f", `{"relation":"r","member":"ann","combinations":true,"with":["shared","keys"],"initial":false,"snapshot":"`+pin.ID+`"}`)
	next, stop := iter.Pull2(r.client().ReadFeed(patient(t), "f", api.FeedStart))
	defer stop()
	for _, want := range []api.Change{{Seq: pin.Seq}, {Op: api.OpInsert, X1: "ann", X2: "bo", Evidence: &api.Evidence{Shared: 1, Keys: []string{"b"}}}} {
		line, err, _ := next()
		require.NoError(t, err)
		require.Equal(t, want, line.Change)
	}
}

func TestBadRequestsAboutFeedsAreRefused(t *testing.T) {
	t.Parallel()
	r := start(t, embeddedConfig(t))
	r.must(http.MethodPut, "/v1/feeds/f", linksFeed)
	for _, bad := range []struct {
		method, path, body string
		status             int
		mention            string
	}{
		{http.MethodPut, "/v1/feeds/g", `{"relation":"r"}`, http.StatusBadRequest, "max_degree"},
		{http.MethodPut, "/v1/feeds/g", `{"relation":"r","member":"a","k":3}`, http.StatusBadRequest, "k: "},
		{http.MethodPut, "/v1/feeds/g", `{"relation":"r","member":"a","top":3}`, http.StatusBadRequest, "top: "},
		{http.MethodPut, "/v1/feeds/g", `{"relation":"r","member":"a","snapshot":"1-aaaaaaaaaa"}`, http.StatusGone, "snapshot"},
		{http.MethodPut, "/v1/feeds/g", `relation=r`, http.StatusBadRequest, "JSON"},
		{http.MethodPut, "/v1/feeds/a.b", linksFeed, http.StatusBadRequest, "feed name"},
		{http.MethodPut, "/v1/feeds/f", `{"relation":"r","member":"a"}`, http.StatusConflict, "other parameters"},
		{http.MethodDelete, "/v1/feeds/g", "", http.StatusNotFound, "no feed"},
		{http.MethodGet, "/v1/feeds/g/lines", "", http.StatusNotFound, "no feed"},
		{http.MethodGet, "/v1/feeds/f/lines?after=7", "", http.StatusBadRequest, "after: "},
	} {
		status, answer := r.call(bad.method, bad.path, bad.body)
		require.Equal(t, bad.status, status, answer)
		require.Contains(t, answer, bad.mention)
	}
}
