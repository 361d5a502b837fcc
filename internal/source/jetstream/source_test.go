package jetstream_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	natsjs "github.com/nats-io/nats.go/jetstream"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/jetstream"
	"github.com/costar-db/costar/internal/store/broker"
	"github.com/costar-db/costar/internal/testkit/followtest"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// A rig is a server with the stream APP, and a relation to follow it into.
type rig struct {
	*testing.T
	node   *testbed.Node
	js     natsjs.JetStream
	stream natsjs.Stream
	daemon followtest.Daemon
	url    string
	config jetstream.Config
	logs   *observer.ObservedLogs
}

func newRig(t *testing.T, flags string, adjust ...func(*server.Options)) *rig {
	t.Parallel()
	r := &rig{T: t, node: testbed.StartNode(t, adjust...)}
	r.js, r.url = testbed.Connect(t, r.node.ClientURL()), r.node.ClientURL()
	core, logs := observer.New(zap.InfoLevel)
	r.logs, r.config = logs, jetstream.Config{Stream: "APP", Dial: r.dial, Log: zap.New(core)}
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	r.config.Mapping.AddFlags(set)
	set.StringArrayVar(&r.config.Subjects, "subject", nil, "")
	set.StringVar(&r.config.Rows, "rows", "", "")
	require.NoError(t, set.Parse(strings.Fields(flags)))
	r.makeStream(natsjs.StreamConfig{})
	return r
}

func (r *rig) dial(ctx context.Context) (jetstream.Link, error) {
	b, err := broker.Dial(ctx, broker.External{URLs: r.url}, zap.NewNop())
	if err != nil {
		return jetstream.Link{}, err
	}
	return jetstream.Link{JetStream: b.JS, UntilDenied: b.UntilDenied, Closer: b}, nil
}

func (r *rig) makeStream(config natsjs.StreamConfig) {
	config.Name, config.Subjects = "APP", []string{"app.>"}
	_ = r.js.DeleteStream(r.Context(), "APP")
	var err error
	r.stream, err = r.js.CreateStream(r.Context(), config)
	require.NoError(r, err)
}

func (r *rig) publish(subject string, messages ...string) {
	for _, text := range messages {
		// After a restart the connection is back only in a moment.
		testbed.Eventually(r, func() error { return r.js.Conn().Flush() })
		_, err := r.js.Publish(r.Context(), subject, []byte(text))
		require.NoError(r, err)
	}
}

func login(user, device string) string {
	return fmt.Sprintf(`{"user":{"id":%q},"device":%q}`, user, device)
}

const logins = "--x user.id --y device"

func (r *rig) follower(config follow.Config) *follow.Follower {
	source, err := jetstream.New(r.config)
	require.NoError(r, err)
	config.Source, config.Daemon, config.Log = source, &r.daemon, r.config.Log
	return follow.New(config)
}

func (r *rig) once() error { return r.follower(follow.Config{Once: true}).Run(r.Context()) }

// start runs a follower until the test ends or it stops by itself.
func (r *rig) start() <-chan error {
	follower, ended := r.follower(follow.Config{}), make(chan error, 1)
	go func() {
		ended <- follower.Run(r.Context())
		close(ended)
	}()
	r.Cleanup(func() { require.NoError(r, <-ended) })
	return ended
}

func (r *rig) await(want ...string) {
	testbed.Eventually(r, func() error {
		if got := r.daemon.Tuples(); !assert.ObjectsAreEqual(want, got) {
			return fmt.Errorf("the relation has %q, want %q; the log: %s", got, want, r.log())
		}
		return nil
	})
}

func (r *rig) awaitPosition(seq int) {
	testbed.Eventually(r, func() error {
		if relation, _ := r.daemon.Relation(r.Context()); relation.Source == nil || !strings.HasPrefix(relation.Source.Position, fmt.Sprint(seq, "/")) {
			return fmt.Errorf("the relation is at %v, want %d", relation.Source, seq)
		}
		return nil
	})
}

func (r *rig) log() string { return fmt.Sprint(r.logs.All()) }

func (r *rig) requireLost(err error, why string) {
	var halt *follow.Halt
	require.ErrorAs(r, err, &halt)
	require.ErrorContains(r, err, why)
	require.Contains(r, halt.Hint, "--resync")
}

func TestItGoesOnWhereItStoppedAndOnlyReads(t *testing.T) {
	r := newRig(t, logins+" --subject app.login.> --subject app.signup")
	r.publish("app.login.web", login("a", "d"))
	r.publish("app.other", login("z", "d"))
	require.NoError(t, r.once())
	r.publish("app.signup", login("b", "d"))
	again := r.follower(follow.Config{Once: true})
	require.NoError(t, again.Run(t.Context()))
	require.Equal(t, []string{"a d", "b d"}, r.daemon.Tuples())
	require.EqualValues(t, 1, again.Progress().Changes)

	info, err := r.stream.Info(t.Context())
	require.NoError(t, err)
	require.EqualValues(t, 3, info.State.Msgs)
	testbed.Eventually(t, func() error {
		if info, err = r.stream.Info(t.Context()); err == nil && info.State.Consumers > 0 {
			err = fmt.Errorf("%d consumers are left", info.State.Consumers)
		}
		return err
	})
}

func TestWhatCannotBeUsedIsSkippedCountedAndShown(t *testing.T) {
	r := newRig(t, logins)
	r.publish("app.a", "not JSON", `{"user":null,"device":"d"}`, login("a", "NULL"), "", login("b", strings.Repeat("d", 5000)), login("c", "NULL"))
	follower := r.follower(follow.Config{Once: true})
	require.NoError(t, follower.Run(t.Context()))
	require.Equal(t, []string{"a NULL", "c NULL"}, r.daemon.Tuples())
	require.EqualValues(t, 4, follower.Progress().Skipped)
	for _, want := range []string{"message 1: malformed JSON", "without a member (message 2)", "message 5: the key has 5000 bytes"} {
		require.Contains(t, r.log(), want)
	}
	require.Equal(t, 1, strings.Count(r.log(), "links strangers"))
}

func TestAVersionThatCannotBeUsedStillEndsTheOneBefore(t *testing.T) {
	row := func(id int, device string) string { return fmt.Sprintf(`{"id":%d,"device":%q}`, id, device) }
	long := strings.Repeat("d", 5000)
	for flags, messages := range map[string][]string{
		"": {row(1, "d"), row(2, "d"), "not JSON", row(1, long)},
		"--envelope debezium": {
			`{"op":"c","after":` + row(1, "d") + `}`, `{"op":"c","after":` + row(3, "d") + `}`, `{"op":"c","after":` + row(2, "d") + `}`, "not JSON",
			`{"op":"u","after":` + row(1, long) + `}`, `{"op":"u","before":{"id":3},"after":` + row(4, long) + `}`,
		},
	} {
		t.Run(flags, func(t *testing.T) {
			r := newRig(t, "--id id --x id --y device "+flags)
			r.publish("app.a", messages...)
			require.NoError(t, r.once())
			require.Equal(t, []string{"2 d"}, r.daemon.Tuples())
		})
	}
}

func TestAMessageMayHoldSeveralRows(t *testing.T) {
	r := newRig(t, logins+" --rows pages[].rows")
	r.publish("app.a", `{"pages":[{"rows":[`+login("a", "d")+`,7]},{"rows":null},{"rows":[`+login("b", "d")+`]}]}`, `{"error":1}`)
	require.NoError(t, r.once())
	require.Equal(t, []string{"a d", "b d"}, r.daemon.Tuples())
	require.Contains(t, r.log(), "message 2: --rows: the JSON document has no array")
}

func TestALossStopsItUntilResync(t *testing.T) {
	for name, c := range map[string]struct {
		why  string
		lose func(r *rig, restore func())
	}{
		"trimmed": {"was trimmed", func(r *rig, _ func()) {
			r.publish("app.login", login("lost", "d"), login("c", "d"))
			require.NoError(r, r.stream.Purge(r.Context(), natsjs.WithPurgeKeep(1)))
		}},
		"emptied": {"was trimmed", func(r *rig, _ func()) {
			r.publish("app.login", login("lost", "d"))
			require.NoError(r, r.stream.Purge(r.Context()))
		}},
		"made anew": {"made anew", func(r *rig, _ func()) { r.makeStream(natsjs.StreamConfig{}) }},
		"made anew and filled": {"made anew", func(r *rig, _ func()) {
			r.makeStream(natsjs.StreamConfig{})
			r.publish("app.login", login("c", "d"), login("c", "d"), login("c", "d"))
		}},
		"restored": {"has gone back", func(_ *rig, restore func()) { restore() }},
		"restored and filled": {"has gone back", func(r *rig, restore func()) {
			restore()
			r.publish("app.login", login("c", "d"), login("c", "d"), login("c", "d"))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, logins+" --subject app.login")
			restore := r.node.Backup()
			r.publish("app.login", login("a", "d"), login("b", "d"))
			require.NoError(t, r.once())
			c.lose(r, restore)
			r.requireLost(r.once(), c.why)
			require.Equal(t, []string{"a d", "b d"}, r.daemon.Tuples())

			r.publish("app.login", login("c", "d"))
			require.NoError(t, r.follower(follow.Config{Once: true, Resync: true}).Run(t.Context()))
			require.Equal(t, []string{"c d"}, r.daemon.Tuples())
		})
	}
}

func TestAStreamMadeAnewUnderItStopsIt(t *testing.T) {
	r := newRig(t, logins)
	ended := r.start()
	r.publish("app.a", login("a", "d"))
	r.await("a d")
	r.makeStream(natsjs.StreamConfig{})
	r.publish("app.a", login("b", "d"), login("c", "d"))
	r.requireLost(<-ended, "stream APP")
	require.Equal(t, []string{"a d"}, r.daemon.Tuples())
}

func TestATrimThatOvertakesItStopsIt(t *testing.T) {
	r := newRig(t, logins)
	// These are more than can be on their way while the daemon is stuck.
	for i := range 400 {
		r.publish("app.a", fmt.Sprintf(`{"user":{"id":%d},"device":%q,"rest":%q}`, i, strings.Repeat("d", 4000), strings.Repeat("r", 40_000)))
	}
	r.daemon.Intercept = func(changes []follow.Change, apply func() error) error {
		if len(changes) > 0 && !changes[0].Clear {
			assert.NoError(t, r.stream.Purge(t.Context(), natsjs.WithPurgeKeep(1)))
		}
		return apply()
	}
	r.requireLost(r.once(), "was trimmed")
}

func TestTrimsBehindItAndRestartsDoNoHarm(t *testing.T) {
	r := newRig(t, logins+" --subject app.login")
	r.publish("app.login", login("gone", "d"))
	require.NoError(t, r.stream.Purge(t.Context()))
	r.start()
	r.publish("app.login", login("a", "d"))
	r.publish("app.other", "1", "2", "3")
	r.awaitPosition(5)
	require.NoError(t, r.stream.Purge(t.Context()))
	r.node.Stop()
	r.node.Start()
	r.publish("app.login", login("b", "d"))
	r.await("a d", "b d")
}

func TestAnUnavailableValueIsFoundAfterARestart(t *testing.T) {
	r := newRig(t, "--envelope debezium --id id --x account --y device")
	update := func(id int, account string) string {
		return fmt.Sprintf(`{"op":"u","after":{"id":%d,"account":%q,"device":"__debezium_unavailable_value"}}`, id, account)
	}
	r.publish("app.a", `{"op":"c","after":{"id":1,"account":"a","device":"d"}}`, `{"op":"c","after":{"id":2,"account":"z","device":"d"}}`)
	require.NoError(t, r.once())
	r.publish("app.a", `{"op":"d","before":{"id":2}}`, "", update(1, "b"), update(3, "unknown"))
	follower := r.follower(follow.Config{Once: true})
	require.NoError(t, follower.Run(t.Context()))
	require.Equal(t, []string{"b d"}, r.daemon.Tuples())
	require.EqualValues(t, 2, follower.Progress().Changes)
	require.EqualValues(t, 1, follower.Progress().Skipped)
	require.Contains(t, r.log(), "REPLICA IDENTITY FULL")
}

func TestMistakesNameTheirCause(t *testing.T) {
	r := newRig(t, logins, testbed.Config(t, `
		no_auth_user: admin
		authorization { users: [
			{user: admin, password: a}
			{user: reader, password: secret, permissions: {publish: [
				"$JS.API.INFO", "$JS.API.STREAM.INFO.APP", "$JS.API.STREAM.MSG.GET.APP", "$JS.API.CONSUMER.*.APP.>", "$JS.API.CONSUMER.MSG.NEXT.APP.*"]}}
			{user: onlooker, password: secret, permissions: {publish: ["$JS.API.INFO", "$JS.API.STREAM.INFO.APP"]}}
		]}`))
	as := func(user string) error {
		r.url = strings.Replace(r.node.ClientURL(), "//", "//"+user+"@", 1)
		return r.once()
	}
	require.ErrorIs(t, as("reader:wrong"), nats.ErrAuthorization)
	require.ErrorContains(t, as("onlooker:secret"), "denies this user to publish to $JS.API.CONSUMER.CREATE.APP")
	r.publish("app.a", login("a", "d"))
	require.NoError(t, as("reader:secret"))
	require.NoError(t, as("reader:secret"))
	require.Equal(t, []string{"a d"}, r.daemon.Tuples())

	r.config.Subjects = []string{"apps.login"}
	require.ErrorContains(t, r.once(), "takes app.>, and nothing on apps.login")
	r.config.Subjects = []string{"*.login"}
	r.requireLost(r.once(), "follows jetstream APP, not jetstream APP *.login")
	r.makeStream(natsjs.StreamConfig{Retention: natsjs.WorkQueuePolicy})
	require.ErrorContains(t, r.once(), "reading it would remove messages")
	r.makeStream(natsjs.StreamConfig{Retention: natsjs.InterestPolicy})
	require.ErrorContains(t, r.once(), "reading it would remove messages")
	r.makeStream(natsjs.StreamConfig{Metadata: map[string]string{"costar_id": "1"}})
	require.ErrorContains(t, r.once(), "a costar daemon's events")
	require.NoError(t, r.js.DeleteStream(t.Context(), "APP"))
	r.requireLost(r.once(), "there is no stream APP")

	_, err := jetstream.New(jetstream.Config{Stream: "APP", Subjects: []string{"app.>.login"}})
	require.ErrorContains(t, err, "--subject is")
}
