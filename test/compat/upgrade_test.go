package compat

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// replicaSet is an external NATS server, for daemons of different versions to share.
//
// Its relation "visits" has a ttl of a day, and shows which protocol version a replica
// applies. A probe inserts a member with a time in the year 2020, in milliseconds. The last
// release reads that number as a future time in seconds, replaces it with the current time,
// and keeps the tuple. After the upgrade the time is read correctly, so the tuple has already
// expired.
type replicaSet struct {
	t   *testing.T
	url string
	js  jetstream.JetStream
	// visits is what every replica must have in that relation at sequence seq.
	visits map[testbed.Tuple]bool
	seq    uint64
	// invalid is the number of invalid events that were sent.
	invalid int
}

func newReplicaSet(t *testing.T) *replicaSet {
	url := testbed.StartNode(t).ClientURL()
	return &replicaSet{t: t, url: url, js: testbed.Connect(t, url), visits: map[testbed.Tuple]bool{}}
}

func (r *replicaSet) flags(url string) []string {
	return []string{"--nats-url", url, "--checkpoint-every=5", "--dedupe-window=100ms"}
}

func (r *replicaSet) start(costar program) *session {
	return startDaemon(r.t, costar, r.flags(r.url)...)
}

// probe sends a probe, and an ordinary insert that every version keeps.
func (r *replicaSet) probe(name string, upgraded bool) {
	payload := fmt.Appendf(nil, `[{"op":"insert","x":%[1]q,"y":"probe","at":1600000000000}, {"op":"insert","x":%[1]q,"y":"plain"}]`, name)
	ack, err := r.js.Publish(r.t.Context(), "costar.events.visits", payload)
	require.NoError(r.t, err)
	r.seq = ack.Sequence
	r.visits[testbed.Tuple{X: name, Y: "plain"}] = true
	if !upgraded {
		r.visits[testbed.Tuple{X: name, Y: "probe"}] = true
	}
}

// requireAgreement requires that each replica reaches the last probe, has the expected
// visits, and has rejected only the invalid events.
func (r *replicaSet) requireAgreement(replicas ...*session) {
	r.t.Helper()
	for _, s := range replicas {
		testbed.Eventually(r.t, func() error { return s.reached(r.seq) })
		require.Equal(r.t, r.visits, s.tuples("visits"), s.costar)
		rejected := s.ask("GET /v1/rejected")
		require.Contains(r.t, rejected, "status 200")
		require.Equal(r.t, r.invalid, strings.Count(rejected, `"cause":`), rejected)
	}
}

// onlyConsumer returns the name of the stream's JetStream consumer, while one daemon is running.
func (r *replicaSet) onlyConsumer() string {
	stream, err := r.js.Stream(r.t.Context(), "COSTAR")
	require.NoError(r.t, err)
	var names []string
	for name := range stream.ConsumerNames(r.t.Context()).Name() {
		names = append(names, name)
	}
	require.Len(r.t, names, 1)
	return names[0]
}

// reached returns an error unless the daemon answers at seq or later.
func (s *session) reached(seq uint64) error {
	if answer := s.ask(fmt.Sprint("GET /v1/relations?min_seq=", seq)); !strings.HasPrefix(answer, "status 200") {
		return errors.New(answer)
	}
	return nil
}

// upgrade runs costar upgrade against a daemon. If it fails, the error has the command's output.
func (s *session) upgrade() error {
	if out, err := s.command("upgrade").CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
}

func TestARollingUpgradeFromTheLastRelease(t *testing.T) {
	t.Parallel()
	released, r := releasedBinary(t, lastRelease), newReplicaSet(t)

	// Two replicas of the release have a ttl, followed relations, a feed and checkpoints.
	a, b := newPipeline(r.start(released)), newPipeline(r.start(released))
	a.run("set visits --ttl 1d")
	r.probe("released", false)
	_, err := r.js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "APP", Subjects: []string{"app.>"}})
	require.NoError(t, err)
	source := sourceTable{}
	follow := func(p *pipeline, logins []login) {
		p.publish(logins)
		p.follow()
		source.apply(logins)
	}
	follow(a, beforeCheckpoint)
	a.run("feed add links logins --combinations --max-degree 50")
	position, pairs := api.FeedStart, pairSet{}
	requireSame := func(replicas ...*pipeline) {
		t.Helper()
		for _, p := range replicas {
			r.requireAgreement(p.session)
			p.requireTuples(source)
		}
		lines := replicas[0].readFeed(position, pairs, source.pairs())
		position = lines[len(lines)-1].Position
	}
	r.probe("followed", false)
	requireSame(a, b)

	// The first replica is replaced. Each version takes writes, and both apply them alike.
	a.stop()
	a = newPipeline(r.start(present))
	follow(b, afterCheckpoint)
	r.probe("mixed", false)
	requireSame(a, b)
	follow(a, notYetFollowed)
	require.ErrorContains(t, a.upgrade(), "1 of the daemons")
	r.probe("refused", false)
	requireSame(b, a)

	// The second replica is replaced. Until costar upgrade, messages keep their old meaning.
	b.stop()
	b = newPipeline(r.start(present))
	r.probe("replaced", false)
	r.requireAgreement(a.session, b.session)
	testbed.Eventually(t, a.upgrade) // On a busy machine, the stopped daemon's consumer may have to expire first.
	require.NoError(t, b.upgrade(), "a second upgrade does no harm")

	// A follower of the release still works, and a new replica applies both old and new messages correctly.
	b.costar = released
	follow(b, afterUpgrade)
	r.probe("upgraded", true)
	requireSame(newPipeline(r.start(present)), a, b)

	// A daemon of the last release no longer starts.
	ctx, cancel := context.WithTimeout(t.Context(), testbed.Patience)
	defer cancel()
	late := launch(t, released, r.flags(r.url)...)
	context.AfterFunc(ctx, func() { _ = late.daemon.Process.Kill() })
	require.Error(t, late.daemon.Wait())
	require.Contains(t, late.log(), "this version of costar reads formats up to 2")
}

// The upgrade cannot see a daemon that has lost its connection. When that daemon
// comes back, it still has a valid state in memory, from which it could continue.
func TestAnOldDaemonThatMissesTheUpgradeNeverAnswersAgain(t *testing.T) {
	t.Parallel()
	released, r := releasedBinary(t, lastRelease), newReplicaSet(t)
	proxies := toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop())
	link := toxiproxy.NewProxy(proxies, "nats", "127.0.0.1:0", strings.TrimPrefix(r.url, "nats://"))
	require.NoError(t, link.Start())
	defer link.Stop()
	old := startDaemon(t, released, "--nats-url", link.Listen)
	old.run("set visits --ttl 1d")
	r.probe("before", false)
	oldConsumer := r.onlyConsumer()
	current := startDaemon(t, present, "--nats-url", r.url)
	r.requireAgreement(old, current)

	// The server would delete the old daemon's JetStream consumer after ten seconds.
	link.Stop()
	require.NoError(t, r.js.DeleteConsumer(t.Context(), "COSTAR", oldConsumer))
	require.NoError(t, current.upgrade())
	// The old daemon cannot parse the version message. If the high-water mark lists that message
	// as valid, the daemon concludes that it is damaged and stops. A later invalid event removes
	// the message from the mark's range of valid messages.
	_, err := r.js.Publish(t.Context(), "costar.events.visits", []byte(`{"op":"unknown"}`))
	require.NoError(t, err)
	r.invalid++
	r.probe("after", true)
	r.requireAgreement(current)

	require.NoError(t, link.Start())
	testbed.Eventually(t, func() error {
		answer := old.ask("GET /v1/relations/visits/tuples")
		require.Contains(t, answer, "status 503", "the old daemon answered")
		if !strings.Contains(answer, "run the newer version") {
			return errors.New(answer)
		}
		return nil
	})

	// It has not disturbed the deployment either.
	old.stop()
	r.probe("later", true)
	r.requireAgreement(current, r.start(present))
}

func TestABackupOfTheLastReleaseIsRestored(t *testing.T) {
	t.Parallel()
	backup, data := t.TempDir(), t.TempDir()
	old := serve(t, releasedBinary(t, lastRelease), t.TempDir())
	old.run("set people --ttl 1d")
	old.run("load people people.csv --id id --x id --y email")
	old.run("backup " + backup)
	want := old.tuples("people")
	require.NotEmpty(t, want)

	out, err := present.command("restore", backup, "--data", data).CombinedOutput()
	require.NoError(t, err, string(out))
	restored := serve(t, present, data)
	require.Equal(t, want, restored.tuples("people"))
	require.NoError(t, compare(old.ask("GET /v1/relations/people/settings"), restored.ask("GET /v1/relations/people/settings")))
}
