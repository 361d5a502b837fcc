package ingest

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/generate"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestPullsGoOnPastTheirLimitsUntilTheConsumerIsDeleted(t *testing.T) {
	d := deploy(t)
	const large = 30
	for range large {
		d.publish("costar.events.r", strings.Repeat(" ", 3*pullBytes/large))
	}
	total := large + testbed.PublishInserts(t, d.js, "costar.events.r", generate.Uniform(2*pullMessages).Generate(1).All())
	consumer, err := d.js.CreateConsumer(d.ctx(), "COSTAR", jetstream.ConsumerConfig{AckPolicy: jetstream.AckNonePolicy})
	require.NoError(t, err)

	var got atomic.Uint64
	ctx := d.ctx()
	err = pull(ctx, d.js, consumer.CachedInfo(), func(*nats.Msg) {
		if got.Add(1) == total {
			_ = d.js.DeleteConsumer(ctx, "COSTAR", consumer.CachedInfo().Name)
		}
	})
	require.Error(t, err)
	require.NoError(t, ctx.Err(), "the deletion ends it")
	require.Equal(t, total, got.Load())
}

func TestAConsumerThatSaysNothingIsGivenUp(t *testing.T) {
	t.Parallel()
	js := testbed.Connect(t, testbed.StartNode(t, func(o *server.Options) { o.JetStream = false }).ClientURL())
	_, err := js.Conn().SubscribeSync("$JS.API.CONSUMER.MSG.NEXT.S.c")
	require.NoError(t, err)
	require.ErrorIs(t, pull(t.Context(), js, &jetstream.ConsumerInfo{Stream: "S", Name: "c"}, nil), errSilent)
}

func TestPullsReachAJetStreamDomain(t *testing.T) {
	conn := testbed.Connect(t, testbed.StartNode(t).ClientURL()).Conn()
	inDomain, err := jetstream.NewWithDomain(conn, "hub")
	require.NoError(t, err)
	imported, err := jetstream.NewWithAPIPrefix(conn, "other.API")
	require.NoError(t, err)
	for js, subject := range map[jetstream.JetStream]string{inDomain: "$JS.hub.API", imported: "other.API"} {
		requests, err := conn.SubscribeSync(subject + ".CONSUMER.MSG.NEXT.S.c")
		require.NoError(t, err)
		ctx, cancel := context.WithCancel(t.Context())
		var pulling sync.WaitGroup
		pulling.Go(func() { _ = pull(ctx, js, &jetstream.ConsumerInfo{Stream: "S", Name: "c"}, nil) })
		_, err = requests.NextMsg(testbed.Patience)
		cancel()
		pulling.Wait()
		require.NoError(t, err, subject)
	}
}
