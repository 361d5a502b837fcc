package consumer

import (
	"flag"
	"runtime"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/generate"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

var drainMessages = flag.Int("messages", 1_000_000, "messages in the stream of BenchmarkDrain")

// BenchmarkDrain compares a consumer with an ordered consumer that throws its
// messages away, on a stream of single inserts. The ordered consumer is run with the
// library's default pull size and with ours, and the faster run counts.
func BenchmarkDrain(b *testing.B) {
	d := deploy(b)
	n := testbed.PublishInserts(b, d.js, "costar.events.r", generate.Skewed(*drainMessages).Generate(1).All())
	timed := func(drain func()) time.Duration {
		runtime.GC()
		began := time.Now()
		drain()
		return time.Since(began)
	}
	bare := func(options ...jetstream.PullConsumeOpt) time.Duration {
		return timed(func() {
			consumer, err := d.js.OrderedConsumer(d.ctx(), "COSTAR", jetstream.OrderedConsumerConfig{})
			require.NoError(b, err)
			left, done := n, make(chan struct{})
			consuming, err := consumer.Consume(func(jetstream.Msg) {
				left--
				if left == 0 {
					close(done)
				}
			}, options...)
			require.NoError(b, err)
			<-done
			consuming.Stop()
		})
	}
	bare() // This warms the server's cache for all the runs.

	var ours, theirs time.Duration
	for b.Loop() {
		theirs += min(bare(), bare(jetstream.PullMaxMessages(8192)))
		ours += timed(func() {
			c, stop := d.run(Config{})
			defer stop()
			require.NoError(b, c.store.Wait(b.Context(), n))
		})
	}
	messages := float64(n) * float64(b.N)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(messages/ours.Seconds(), "msgs/s")
	b.ReportMetric(messages/theirs.Seconds(), "bare-msgs/s")
	b.ReportMetric(theirs.Seconds()/ours.Seconds(), "x-bare")
}
