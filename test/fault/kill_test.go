package fault

import (
	"errors"
	"flag"
	"math/rand/v2"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

var kills = flag.Int("kills", 6, "how often TestKills kills the daemon under load")

func TestKills(t *testing.T) {
	h, random := newHistory(t), rand.New(rand.NewPCG(*seed, 0))
	sleepUpTo := func(d time.Duration) { time.Sleep(time.Duration(random.Int64N(int64(d)))) }
	flags := []string{"--data", t.TempDir(), "--nats-listen", "127.0.0.1:0", "--checkpoint-every", "50"}
	var midCheckpoint, unacknowledged int

	d := serve(t, flags...)
	for i := range *kills {
		js := testbed.Connect(t, d.nats)
		stop := h.write([]sender{overNATS(js), overHTTP(d)}[i%2])
		h.awaitAcks(10)
		switch i % 3 {
		case 0:
			sleepUpTo(400 * time.Millisecond)
		case 1:
			d.await("writing a checkpoint")
			sleepUpTo(20 * time.Millisecond)
		case 2:
			awaitTrim(t, js)
			d.await("trimming the stream")
			sleepUpTo(2 * time.Millisecond)
		}
		d.kill()
		js.Conn().Close()
		stop()
		midCheckpoint += len(d.logged("writing a checkpoint")) - len(d.logged("wrote a checkpoint"))

		if i%4 == 3 { // Kill the daemon once more, while it is recovering.
			d = launch(t, flags...)
			sleepUpTo(100 * time.Millisecond)
			d.kill()
		}
		d = serve(t, flags...)
		require.NoError(t, h.check(d, 0))
		require.GreaterOrEqual(t, h.seq, h.acked.Load(), "an acknowledged message is lost")
		require.Empty(t, d.logged("skipped a damaged checkpoint"), "a kill damaged a checkpoint")
		unacknowledged += int(h.seq - h.acked.Swap(h.seq))
	}

	first := streamState(t, testbed.Connect(t, d.nats)).FirstSeq
	t.Logf("%d kills, %d in mid-checkpoint; %d messages, %d of them stored but not acknowledged; %d tuples; trimmed to %d",
		*kills, midCheckpoint, h.seq, unacknowledged, len(h.oracle["r"]), first)
}

func awaitTrim(t *testing.T, js jetstream.JetStream) {
	testbed.Eventually(t, func() error {
		if streamState(t, js).FirstSeq <= 1 {
			return errors.New("the stream was never trimmed")
		}
		return nil
	})
}

func TestASignalStopsTheDaemonWithACheckpoint(t *testing.T) {
	skipUnlessDaemonsCanStop(t)
	h := newHistory(t)
	flags := []string{"--data", t.TempDir(), "--nats-listen", "127.0.0.1:0"}
	d := serve(t, flags...)
	for _, signal := range []os.Signal{syscall.SIGINT, syscall.SIGTERM} {
		stop := h.write(overHTTP(d))
		h.awaitAcks(10)
		require.NoError(t, d.cmd.Process.Signal(signal))
		<-d.ended
		stop()
		require.True(t, d.cmd.ProcessState.Success(), d.cmd.ProcessState)
		require.Len(t, d.logged("wrote a checkpoint"), 1)

		d = serve(t, flags...)
		require.NoError(t, h.check(d, h.acked.Load()))
	}
}
