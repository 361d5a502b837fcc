package guest

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/server/daemon"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// A site is a daemon's configuration, and an administrator's connection to its NATS server.
type site struct {
	t      *testing.T
	config daemon.Config
	admin  jetstream.JetStream
	logged *observer.ObservedLogs
	// sent counts the tuples that were acknowledged.
	sent int
}

func newSite(t *testing.T, url string) *site {
	core, logged := observer.New(zap.InfoLevel)
	c := daemon.DefaultConfig()
	c.NATSURL, c.HTTPAddr, c.Log = url, "127.0.0.1:0", zap.New(core)
	c.DedupeWindow, c.CheckpointEvery = 100*time.Millisecond, 3
	t.Cleanup(func() {
		if t.Failed() {
			for _, line := range logged.All()[max(0, logged.Len()-20):] {
				t.Log(line.Message, line.ContextMap())
			}
		}
	})
	return &site{t: t, config: c, logged: logged}
}

// onServer returns a site on a server with this configuration.
func onServer(t *testing.T, config string) *site {
	url := testbed.StartNode(t, testbed.Config(t, config)).ClientURL()
	s := newSite(t, url)
	s.admin = testbed.Connect(t, url)
	return s
}

// inAccount returns the configuration of a server whose one account has these limits.
func inAccount(limits string) string {
	return fmt.Sprintf("accounts: {A: {jetstream: {%s}, users: [{user: a, password: a}]}}\nno_auth_user: a\n", limits)
}

func (s *site) ctx() context.Context {
	ctx, cancel := context.WithTimeout(s.t.Context(), testbed.Patience)
	s.t.Cleanup(cancel)
	return ctx
}

type running struct {
	*daemon.Daemon
	client *client.Client
}

func (s *site) launch() running {
	s.t.Helper()
	d, err := daemon.Start(s.t.Context(), s.config)
	require.NoError(s.t, err)
	s.t.Cleanup(func() { require.NoError(s.t, d.Close()) })
	return running{d, s.connect(d, s.config.Token)}
}

func (s *site) connect(d *daemon.Daemon, token string) *client.Client {
	c, err := client.New(client.Config{URL: d.HTTPURL(), Token: token})
	require.NoError(s.t, err)
	s.t.Cleanup(c.Close)
	return c
}

func (s *site) start() running {
	s.t.Helper()
	r := s.launch()
	require.NoError(s.t, r.WaitReady(s.ctx()))
	return r
}

// startError returns the reason why the daemon does not start, or nil if it starts.
func (s *site) startError() error {
	d, err := daemon.Start(s.ctx(), s.config)
	if err == nil {
		require.NoError(s.t, d.Close())
	}
	return err
}

func (s *site) stream(name string) *jetstream.StreamInfo {
	s.t.Helper()
	handle, err := s.admin.Stream(s.ctx(), name)
	require.NoError(s.t, err)
	return handle.CachedInfo()
}

func member(i int) string { return fmt.Sprintf("%016x", uint64(i)*0x9e3779b97f4a7c15) }

// send stores one message of new tuples, waiting for free space if the stream is full.
func (s *site) send(r running, tuples int) {
	s.t.Helper()
	var events []api.Event
	for i := range tuples {
		events = append(events, api.Event{Op: api.OpInsert, X: member(s.sent + i), Y: "k"})
	}
	s.apply(r, events...)
	s.sent += tuples
}

func (s *site) apply(r running, events ...api.Event) {
	s.t.Helper()
	testbed.Eventually(s.t, func() error {
		began := time.Now()
		_, err := r.client.Apply(s.ctx(), "guests", events...)
		// The daemon waits for free space, but on a busy machine perhaps not long enough.
		refused, _ := errors.AsType[*api.Error](err)
		if refused == nil || refused.Status != http.StatusInsufficientStorage || time.Since(began) < time.Second {
			require.NoError(s.t, err)
		}
		return err
	})
}

// churn sends about the given number of bytes of events that change nothing.
func (s *site) churn(r running, bytes int) {
	s.t.Helper()
	events := make([]api.Event, bytes/1000)
	for i := range events {
		events[i] = api.Event{Op: api.OpDelete, X: strings.Repeat("x", 970), Y: "k"}
	}
	s.apply(r, events...)
}

// trimAndRestart runs load, writes until the stream is trimmed, and restarts the daemon.
// It requires that every tuple is still there, and that nothing logged a warning.
func (s *site) trimAndRestart(load func(running)) {
	s.t.Helper()
	r := s.start()
	name := strings.ToUpper(s.config.Prefix)
	before := s.stream(name).State.LastSeq
	load(r)
	testbed.Eventually(s.t, func() error {
		s.send(r, 1)
		if first := s.stream(name).State.FirstSeq; first <= before+1 {
			time.Sleep(20 * time.Millisecond)
			return fmt.Errorf("the stream still begins at %d", first)
		}
		return nil
	})
	require.NoError(s.t, r.Close())

	r = s.start()
	s.send(r, 1)
	s.requireAll(r)
	require.NoError(s.t, r.Close())
	require.NotZero(s.t, s.logged.FilterMessage("restored a checkpoint").Len())
	require.Empty(s.t, s.logged.Filter(func(e observer.LoggedEntry) bool { return e.Level >= zap.WarnLevel }).All())
}

// recoverFromLoss purges a message that no checkpoint has. It requires that the daemon
// reports the loss, and has all other messages after a start with --accept-loss.
func (s *site) recoverFromLoss() {
	s.t.Helper()
	_, err := s.admin.Publish(s.ctx(), "costar.events.guests", []byte(`{"op":"insert","x":"lost","y":"k"}`))
	require.NoError(s.t, err)
	kept, err := s.admin.Publish(s.ctx(), "costar.events.guests", api.Event{Op: api.OpInsert, X: member(s.sent), Y: "k"}.AppendJSON(nil))
	require.NoError(s.t, err)
	s.sent++
	handle, err := s.admin.Stream(s.ctx(), kept.Stream)
	require.NoError(s.t, err)
	require.NoError(s.t, handle.Purge(s.ctx(), jetstream.WithPurgeSequence(kept.Sequence)))

	r := s.launch()
	s.awaitUnready(r, fmt.Sprint("lacks sequence ", kept.Sequence-1))
	require.NoError(s.t, r.Close())
	s.config.AcceptLoss = true
	s.requireAll(s.start())
}

// requireAll requires that the daemon has exactly the tuples that were sent.
func (s *site) requireAll(r running) {
	s.t.Helper()
	request := client.From("guests")
	request.Member = member(0)
	want, got := map[string]bool{}, map[string]bool{}
	for i := range s.sent {
		want[member(i)] = true
	}
	for row, err := range r.client.Query(s.ctx(), request) {
		require.NoError(s.t, err)
		got[row.Members[1]] = true
	}
	require.Equal(s.t, want, got)
}

// sendManyTuples sends enough tuples for a checkpoint of several chunks.
func (s *site) sendManyTuples(r running) {
	for range 12 {
		s.send(r, 1000)
	}
}

// connectAs returns a connection, and a channel with the errors that the server reports to it.
func connectAs(t *testing.T, url string, option nats.Option) (*nats.Conn, <-chan error) {
	serverErrors := make(chan error, 64)
	return testbed.Connect(t, url, option, nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { serverErrors <- err })).Conn(), serverErrors
}

// awaitLog returns the fields of the first log line with this message.
func (s *site) awaitLog(message string) map[string]any {
	s.t.Helper()
	testbed.Eventually(s.t, func() error {
		if s.logged.FilterMessage(message).Len() == 0 {
			return fmt.Errorf("%q is not in the log", message)
		}
		return nil
	})
	return s.logged.FilterMessage(message).All()[0].ContextMap()
}

// awaitUnready waits until /readyz gives a reason that mentions this text.
func (s *site) awaitUnready(r running, mention string) {
	s.t.Helper()
	testbed.Eventually(s.t, func() error {
		if err := r.client.Ready(s.ctx()); err == nil || !strings.Contains(err.Error(), mention) {
			return errors.Join(errors.New("want a mention of "+mention), err)
		}
		return nil
	})
}
