package fault

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2"
	"github.com/rs/zerolog"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

var cuts = flag.Int("cuts", 3, "how often TestCutsAndABrokerRestart cuts the link")

func TestCutsAndABrokerRestart(t *testing.T) {
	h, random := newHistory(t), rand.New(rand.NewPCG(*seed, 1))
	dir, port := t.TempDir(), testbed.FreePort(t)
	killBroker, direct := startBroker(t, dir, port), fmt.Sprint("127.0.0.1:", port)
	link := toxiproxy.NewProxy(toxiproxy.NewServer(toxiproxy.NewMetricsContainer(nil), zerolog.Nop()), "nats", "127.0.0.1:0", direct)
	require.NoError(t, link.Start())
	defer link.Stop()
	flags := []string{"--nats-url", link.Listen, "--checkpoint-every", "50"}
	d, js := serve(t, flags...), testbed.Connect(t, direct)

	// requireCaughtUp checks that the stream has every acknowledged message, and that the daemon has applied them all.
	requireCaughtUp := func() {
		testbed.Eventually(t, d.ready)
		last := streamState(t, js).LastSeq
		require.GreaterOrEqual(t, last, h.acked.Load(), "an acknowledged message is lost")
		testbed.Eventually(t, func() error { return h.check(d, last) })
		h.acked.Store(h.seq)
	}
	awaitUnready := func() {
		testbed.Eventually(t, func() error {
			if d.ready() == nil {
				return errors.New("the daemon calls itself ready without a broker")
			}
			return nil
		})
	}

	for i := range *cuts {
		// A NATS producer keeps writing during the cut. An HTTP producer loses a request in flight.
		stop := h.write([]sender{overNATS(js), overHTTP(d)}[i%2])
		h.awaitAcks(20 + random.Uint64N(200))
		testbed.Eventually(t, func() error { return h.check(d, h.acked.Load()) })
		if i%5 == 4 { // The link goes silent before it breaks.
			_, err := link.Toxics.AddToxicJson(strings.NewReader(`{"type":"timeout","attributes":{"timeout":0}}`))
			require.NoError(t, err)
			awaitUnready()
		}
		link.Stop()
		link.Toxics.ResetToxics(t.Context())
		awaitUnready()
		time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
		require.NoError(t, link.Start())
		testbed.Eventually(t, func() error { return h.check(d, h.acked.Load()) })
		stop()
		requireCaughtUp()
	}

	producer := testbed.Connect(t, direct)
	stop := h.write(overNATS(producer))
	awaitTrim(t, js)
	h.awaitAcks(100)
	killBroker()
	producer.Conn().Close()
	stop()
	awaitUnready()
	startBroker(t, dir, port)
	requireCaughtUp()
	stop = h.write(overHTTP(d))
	h.awaitAcks(20)
	stop()
	requireCaughtUp()
	require.Empty(t, d.logged("restored a checkpoint"), "the daemon discarded a valid state")

	checkpoints := len(d.logged("wrote a checkpoint"))
	d.kill()
	d = serve(t, flags...)
	requireCaughtUp()
	t.Logf("%d cuts and a broker restart; %d messages; %d tuples; %d checkpoints; trimmed to %d",
		*cuts, h.seq, len(h.oracle["r"]), checkpoints, streamState(t, js).FirstSeq)
}
