package jetstream_test

import (
	"context"
	"fmt"
	"regexp"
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

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/jetstream"
	"github.com/costar-db/costar/internal/store/broker"
	"github.com/costar-db/costar/internal/testkit/followtest"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// A fixture is a NATS server with the stream APP, a model of the daemon, and the
// configuration of a follower between them.
type fixture struct {
	*testing.T
	node   *testbed.Node
	js     natsjs.JetStream
	stream natsjs.Stream
	daemon followtest.Daemon
	url    string
	config jetstream.Config
	logs   *observer.ObservedLogs
}

func newFixture(t *testing.T, flags string, adjust ...func(*server.Options)) *fixture {
	t.Parallel()
	r := &fixture{T: t, node: testbed.StartNode(t, adjust...)}
	r.js, r.url = testbed.Connect(t, r.node.ClientURL()), r.node.ClientURL()
	core, logs := observer.New(zap.InfoLevel)
	r.logs, r.config = logs, jetstream.Config{Stream: "APP", Dial: r.dial, Log: zap.New(core)}
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	r.config.Mapping.AddFlags(set)
	set.StringArrayVar(&r.config.Subjects, "subject", nil, "")
	set.StringVar(&r.config.Rows, "rows", "", "")
	require.NoError(t, set.Parse(strings.Fields(flags)))
	r.createStream(natsjs.StreamConfig{})
	return r
}

func (r *fixture) dial(ctx context.Context) (jetstream.Connection, error) {
	b, err := broker.Dial(ctx, broker.External{URLs: r.url}, zap.NewNop())
	if err != nil {
		return jetstream.Connection{}, err
	}
	return jetstream.Connection{JetStream: b.JS, UntilDenied: b.UntilDenied, Closer: b}, nil
}

func (r *fixture) createStream(config natsjs.StreamConfig) {
	config.Name, config.Subjects = "APP", []string{"app.>"}
	_ = r.js.DeleteStream(r.Context(), "APP")
	var err error
	r.stream, err = r.js.CreateStream(r.Context(), config)
	require.NoError(r, err)
}

func (r *fixture) publish(subject string, messages ...string) {
	for _, text := range messages {
		// After the server has restarted, the client needs a moment to reconnect.
		testbed.Eventually(r, func() error { return r.js.Conn().Flush() })
		_, err := r.js.Publish(r.Context(), subject, []byte(text))
		require.NoError(r, err)
	}
}

func login(user, device string) string {
	return fmt.Sprintf(`{"user":{"id":%q},"device":%q}`, user, device)
}

const logins = "--x user.id --y device"

func (r *fixture) follower(config follow.Config) *follow.Follower {
	source, err := jetstream.New(r.config)
	require.NoError(r, err)
	config.Source, config.Daemon, config.Log = source, &r.daemon, r.config.Log
	return follow.New(config)
}

func (r *fixture) once() error { return r.follower(follow.Config{Once: true}).Run(r.Context()) }

// start runs a follower until the test ends or it stops by itself.
func (r *fixture) start() <-chan error {
	follower, ended := r.follower(follow.Config{}), make(chan error, 1)
	go func() {
		ended <- follower.Run(r.Context())
		close(ended)
	}()
	r.Cleanup(func() { require.NoError(r, <-ended) })
	return ended
}

func (r *fixture) await(want ...string) {
	testbed.Eventually(r, func() error {
		if got := r.daemon.Tuples(); !assert.ObjectsAreEqual(want, got) {
			return fmt.Errorf("the relation has %q, want %q; the log: %s", got, want, r.log())
		}
		return nil
	})
}

func (r *fixture) awaitPosition(seq int) {
	testbed.Eventually(r, func() error {
		if relation, _ := r.daemon.Relation(r.Context()); relation.Source == nil || !strings.HasPrefix(relation.Source.Position, fmt.Sprint(seq, "/")) {
			return fmt.Errorf("the relation is at %v, want %d", relation.Source, seq)
		}
		return nil
	})
}

func (r *fixture) log() string { return fmt.Sprint(r.logs.All()) }

func (r *fixture) requireResync(err error, why string) {
	var halt *follow.Halt
	require.ErrorAs(r, err, &halt)
	require.ErrorContains(r, err, why)
	require.Contains(r, halt.Hint, "--resync")
}

func TestAFollowerResumesAndLeavesTheStreamUnchanged(t *testing.T) {
	r := newFixture(t, logins+" --subject app.login.> --subject app.signup")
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
		info, err = r.stream.Info(t.Context())
		if err == nil && info.State.Consumers > 0 {
			err = fmt.Errorf("%d consumers are left", info.State.Consumers)
		}
		return err
	})
}

func TestUnusableMessagesAreSkippedCountedAndLogged(t *testing.T) {
	r := newFixture(t, logins)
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

func TestAnUnusableVersionStillRemovesTheEarlierOne(t *testing.T) {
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
			r := newFixture(t, "--id id --x id --y device "+flags)
			r.publish("app.a", messages...)
			require.NoError(t, r.once())
			require.Equal(t, []string{"2 d"}, r.daemon.Tuples())
		})
	}
}

func TestAMessageMayHoldSeveralRows(t *testing.T) {
	r := newFixture(t, logins+" --rows pages[].rows")
	r.publish("app.a", `{"pages":[{"rows":[`+login("a", "d")+`,7]},{"rows":null},{"rows":[`+login("b", "d")+`]}]}`, `{"error":1}`)
	require.NoError(t, r.once())
	require.Equal(t, []string{"a d", "b d"}, r.daemon.Tuples())
	require.Contains(t, r.log(), "message 2: --rows: the JSON document has no array")
}

func TestLostMessagesStopTheFollowerUntilResync(t *testing.T) {
	for name, c := range map[string]struct {
		why  string
		lose func(r *fixture, restore func())
	}{
		"trimmed": {"was trimmed", func(r *fixture, _ func()) {
			r.publish("app.login", login("lost", "d"), login("c", "d"))
			require.NoError(r, r.stream.Purge(r.Context(), natsjs.WithPurgeKeep(1)))
		}},
		"emptied": {"was trimmed", func(r *fixture, _ func()) {
			r.publish("app.login", login("lost", "d"))
			require.NoError(r, r.stream.Purge(r.Context()))
		}},
		"recreated": {"created again", func(r *fixture, _ func()) { r.createStream(natsjs.StreamConfig{}) }},
		"recreated and filled": {"created again", func(r *fixture, _ func()) {
			r.createStream(natsjs.StreamConfig{})
			r.publish("app.login", login("c", "d"), login("c", "d"), login("c", "d"))
		}},
		"restored": {"has gone back", func(_ *fixture, restore func()) { restore() }},
		"restored and filled": {"has gone back", func(r *fixture, restore func()) {
			restore()
			r.publish("app.login", login("c", "d"), login("c", "d"), login("c", "d"))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newFixture(t, logins+" --subject app.login")
			restore := r.node.Backup()
			r.publish("app.login", login("a", "d"), login("b", "d"))
			require.NoError(t, r.once())
			c.lose(r, restore)
			r.requireResync(r.once(), c.why)
			require.Equal(t, []string{"a d", "b d"}, r.daemon.Tuples())

			r.publish("app.login", login("c", "d"))
			require.NoError(t, r.follower(follow.Config{Once: true, Resync: true}).Run(t.Context()))
			require.Equal(t, []string{"c d"}, r.daemon.Tuples())
		})
	}
}

func TestRecreatingTheStreamStopsARunningFollower(t *testing.T) {
	r := newFixture(t, logins)
	ended := r.start()
	r.publish("app.a", login("a", "d"))
	r.await("a d")
	r.createStream(natsjs.StreamConfig{})
	r.publish("app.a", login("b", "d"), login("c", "d"))
	r.requireResync(<-ended, "stream APP")
	require.Equal(t, []string{"a d"}, r.daemon.Tuples())
}

func TestATrimPastThePositionStopsARunningFollower(t *testing.T) {
	r := newFixture(t, logins)
	// This is more than the client prefetches, so the purge removes messages that it has not read.
	for i := range 400 {
		r.publish("app.a", fmt.Sprintf(`{"user":{"id":%d},"device":%q,"rest":%q}`, i, strings.Repeat("d", 4000), strings.Repeat("r", 40_000)))
	}
	r.daemon.Intercept = func(changes []follow.Change, apply func() error) error {
		if len(changes) > 0 && !changes[0].Clear {
			assert.NoError(t, r.stream.Purge(t.Context(), natsjs.WithPurgeKeep(1)))
		}
		return apply()
	}
	r.requireResync(r.once(), "was trimmed")
}

func TestTrimsBehindThePositionAndServerRestartsAreHarmless(t *testing.T) {
	r := newFixture(t, logins+" --subject app.login")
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
	r := newFixture(t, "--envelope debezium --id id --x account --y device")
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

func TestAServerThatLimitsPullRequests(t *testing.T) {
	r := newFixture(t, logins, func(o *server.Options) { o.JetStreamLimits.MaxRequestBatch = 20 })
	var want []string
	for i := range 60 {
		// A dozen of these reach the limit in bytes before the limit in messages.
		r.publish("app.a", fmt.Sprintf(`{"user":{"id":%d},"device":"d","rest":%q}`, 100+i, strings.Repeat("r", 400_000*(i/40))))
		want = append(want, fmt.Sprint(100+i, " d"))
	}
	require.NoError(t, r.once())
	require.Equal(t, want, r.daemon.Tuples())
}

// Servers before 2.15 change a stream's creation time when it is edited between two
// restarts. This test has the same effect by changing the time in the position.
func TestAChangedCreationTimeAloneIsNotANewStream(t *testing.T) {
	for name, remove := range map[string]func(r *fixture) error{
		"the last message is there":   func(*fixture) error { return nil },
		"the last message is deleted": func(r *fixture) error { return r.stream.DeleteMsg(r.Context(), 2) },
		"all messages are purged":     func(r *fixture) error { return r.stream.Purge(r.Context()) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newFixture(t, logins)
			r.publish("app.a", login("a", "d"), login("b", "d"))
			require.NoError(t, r.once())
			require.NoError(t, remove(r))
			r.daemon.EditSource(func(s *api.Source) {
				s.Position = regexp.MustCompile(`/\d+ #`).ReplaceAllString(s.Position, "/1 #")
			})
			require.NoError(t, r.once())
			r.publish("app.a", login("c", "d"))
			require.NoError(t, r.once())
			require.Equal(t, []string{"a d", "b d", "c d"}, r.daemon.Tuples())
		})
	}
}

const people = "--envelope debezium --id id --x id --y email"

func event(op, table string, id int, email string) string {
	side := "after"
	if op == "d" {
		side = "before"
	}
	return fmt.Sprintf(`{"op":%q,%q:{"id":%d,"email":%q},"source":{"db":"crm","schema":"public","table":%q}}`, op, side, id, email, table)
}

func TestASecondTableStopsTheFollowerEvenAfterARestart(t *testing.T) {
	r := newFixture(t, people)
	r.publish("app.a", event("c", "people", 1, "e"), event("c", "people", 2, "e"))
	require.NoError(t, r.once())
	r.publish("app.a", event("d", "orders", 1, ""), event("c", "people", 3, "e"))
	var halt *follow.Halt
	require.ErrorAs(t, r.once(), &halt)
	require.ErrorContains(t, halt, `message 3: the event is about the table "crm.public.orders"`)
	require.Contains(t, halt.Hint, "--table crm.public.people")
	require.Equal(t, []string{"1 e", "2 e"}, r.daemon.Tuples())

	r.config.SkipBadRows = true
	require.NoError(t, r.once())
	require.Equal(t, []string{"1 e", "2 e", "3 e"}, r.daemon.Tuples())

	r.config.SkipBadRows, r.config.Mapping.Table = false, "people"
	require.NoError(t, r.follower(follow.Config{Once: true, Resync: true}).Run(t.Context()))
	require.Equal(t, []string{"1 e", "2 e", "3 e"}, r.daemon.Tuples())
}

func TestAZeroIDIsJudgedByTheWholeStream(t *testing.T) {
	for firstID, wantError := range map[int]bool{0: false, 5: true} {
		t.Run(fmt.Sprint(firstID), func(t *testing.T) {
			r := newFixture(t, people)
			r.publish("app.a", event("c", "people", firstID, "e"))
			require.NoError(t, r.once())
			r.publish("app.a", event("c", "people", 1, "e"), event("d", "people", 0, "e"))
			if err := r.once(); wantError {
				require.ErrorContains(t, err, "holds a default value")
			} else {
				require.NoError(t, err)
				require.Equal(t, []string{"1 e"}, r.daemon.Tuples())
			}
		})
	}
}

func TestALegacyRelationKeepsDebeziumsEncodings(t *testing.T) {
	const flags = "--envelope debezium --id id --x id --y born"
	r := newFixture(t, flags)
	require.NoError(t, r.once())
	r.daemon.EditSource(func(s *api.Source) { s.Mapping = "--x id --y born --id id --envelope debezium" })
	r.publish("app.a", `{"schema":{"fields":[{"field":"after","fields":[{"field":"born","name":"io.debezium.time.Date"}]}]},"payload":{"op":"c","after":{"id":1,"born":31}}}`)
	require.NoError(t, r.once())
	require.Equal(t, []string{"1 31"}, r.daemon.Tuples())
	require.NoError(t, r.follower(follow.Config{Once: true, Resync: true}).Run(t.Context()))
	require.Equal(t, []string{"1 1970-02-01"}, r.daemon.Tuples())
}

func TestExpressionsAndFlattenedDeletes(t *testing.T) {
	r := newFixture(t, `--id id --let who=lower(name) --x who --y device --where score>=4`)
	row := func(id, score int, rest string) string {
		return fmt.Sprintf(`{"id":%d,"name":"M%[1]d","device":"d","score":%d%s}`, id, score, rest)
	}
	r.publish("app.a", row(1, 5, ""), row(2, 5, ""), row(3, 1, ""), row(4, 5, ""))
	require.NoError(t, r.once())
	require.Equal(t, []string{"m1 d", "m2 d", "m4 d"}, r.daemon.Tuples())
	r.publish("app.a", row(1, 3, ""), row(3, 10, `,"__deleted":"false"`), row(4, 5, `,"__deleted":"true"`))
	require.NoError(t, r.once())
	require.Equal(t, []string{"m2 d", "m3 d"}, r.daemon.Tuples())
}

func TestAnExpressionSeesAnUnavailableValue(t *testing.T) {
	r := newFixture(t, people+` --where bio=="yes"`)
	update := func(id int, email, bio string) string {
		return fmt.Sprintf(`{"op":"u","after":{"id":%d,"email":%q,"bio":%q}}`, id, email, bio)
	}
	r.publish("app.a", update(1, "old", "yes"), update(2, "old", "no"))
	require.NoError(t, r.once())
	r.publish("app.a", update(1, "new", "__debezium_unavailable_value"), update(2, "new", "__debezium_unavailable_value"))
	require.NoError(t, r.once())
	require.Equal(t, []string{"1 new"}, r.daemon.Tuples())
}

func TestAnAmbiguousDateStopsTheFollower(t *testing.T) {
	r := newFixture(t, "--x id --y seen --clean seen=day")
	r.publish("app.a", `{"id":1,"seen":"03/04/2026"}`)
	require.ErrorContains(t, r.once(), "--let")
}

func TestALegacyRelationKeepsReadingLongNumbersAsUnixTimes(t *testing.T) {
	r := newFixture(t, "--x id --y seen --clean seen=day")
	require.NoError(t, r.once())
	r.daemon.EditSource(func(s *api.Source) { s.Mapping = "--x id --y seen --clean seen=day" })
	r.publish("app.a", `{"id":1,"seen":202603040506}`)
	require.NoError(t, r.once())
	require.Equal(t, []string{"1 1976-06-02"}, r.daemon.Tuples())
	require.NoError(t, r.follower(follow.Config{Once: true, Resync: true}).Run(t.Context()))
	require.Equal(t, []string{"1 2026-03-04"}, r.daemon.Tuples())
}

func TestEdgesOfAStream(t *testing.T) {
	r := newFixture(t, "--layout edges --id id --x from --y to")
	r.publish("app.a", `{"id":1,"from":"a","to":"b"}`, `{"id":2,"from":"x","to":"y"}`, `{"id":2,"from":"b","to":"c"}`)
	require.NoError(t, r.once())
	require.Equal(t, []string{"a b", "b c"}, r.daemon.Pairs())
}

func TestMistakesNameTheirCause(t *testing.T) {
	r := newFixture(t, logins, testbed.Config(t, `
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
	r.requireResync(r.once(), "follows jetstream APP, not jetstream APP *.login")
	r.createStream(natsjs.StreamConfig{Retention: natsjs.WorkQueuePolicy})
	require.ErrorContains(t, r.once(), "reading it would remove messages")
	r.createStream(natsjs.StreamConfig{Retention: natsjs.InterestPolicy})
	require.ErrorContains(t, r.once(), "reading it would remove messages")
	r.createStream(natsjs.StreamConfig{Metadata: map[string]string{"costar_id": "1"}})
	require.ErrorContains(t, r.once(), "a costar daemon's events")
	require.NoError(t, r.js.DeleteStream(t.Context(), "APP"))
	r.requireResync(r.once(), "there is no stream APP")

	_, err := jetstream.New(jetstream.Config{Stream: "APP", Subjects: []string{"app.>.login"}})
	require.ErrorContains(t, err, "--subject is")
}
