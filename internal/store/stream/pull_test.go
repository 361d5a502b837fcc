package stream

import (
	"context"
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
	s := newStream(t)
	ctx, cancel := context.WithTimeout(t.Context(), testbed.Patience)
	defer cancel()
	_, err := s.Ensure(ctx, "", settings)
	require.NoError(t, err)
	const large = 30
	for range large {
		_, err := s.JS.Publish(ctx, "shop.events.r", make([]byte, 3*pullBytes/large))
		require.NoError(t, err)
	}
	total := large + testbed.PublishInserts(t, s.JS, "shop.events.r", generate.Uniform(2*pullMessages).Generate(1).All())
	consumer, err := s.JS.CreateConsumer(ctx, "SHOP", jetstream.ConsumerConfig{AckPolicy: jetstream.AckNonePolicy})
	require.NoError(t, err)

	var got atomic.Uint64
	err = s.Pull(ctx, consumer.CachedInfo(), func(*nats.Msg) {
		if got.Add(1) == total {
			_ = s.JS.DeleteConsumer(ctx, "SHOP", consumer.CachedInfo().Name)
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
	require.ErrorIs(t, Stream{JS: js}.Pull(t.Context(), &jetstream.ConsumerInfo{Stream: "S", Name: "c"}, nil), errSilent)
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
		pulling.Go(func() { _ = Stream{JS: js}.Pull(ctx, &jetstream.ConsumerInfo{Stream: "S", Name: "c"}, nil) })
		_, err = requests.NextMsg(testbed.Patience)
		cancel()
		pulling.Wait()
		require.NoError(t, err, subject)
	}
}

func TestParseDeliveryAgreesWithTheLibrary(t *testing.T) {
	for _, reply := range []string{
		"$JS.ACK.COSTAR.c.1.22.3.1700000000000000004.5",
		"$JS.ACK._.hash.COSTAR.c.1.22.3.1700000000000000004.0",
		"$JS.ACK.hub.hash.COSTAR.c.1.18446744073709551.3.4.55.token",
		"$JS.ACK.COSTAR.c.1.22.3.4", "$JS.ACK.hub.COSTAR.c.1.22.3.4.5", "",
	} {
		want, err := (&nats.Msg{Reply: reply, Sub: new(nats.Subscription)}).Metadata()
		got, ok := ParseDelivery(reply)
		require.Equal(t, err == nil, ok, reply)
		if ok {
			require.Equal(t, Delivery{Seq: want.Sequence.Stream, Time: want.Timestamp.UnixNano(), Pending: want.NumPending}, got)
		}
	}
}
