package recovery

import (
	"flag"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/generate"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

var benchTuples = flag.Int("tuples", 200_000, "tuples in the relation of BenchmarkRestore")

// BenchmarkRestore compares a start from a checkpoint with a replay of the
// same tuples as single-event messages.
func BenchmarkRestore(b *testing.B) {
	d := startDeployment(b)
	require.NoError(b, d.newStore().Prepare(d.ctx()))
	n := testbed.PublishInserts(b, d.js, "costar.events.r", generate.Skewed(*benchTuples).Generate(1).All())
	start := func() (*replica, time.Duration) {
		runtime.GC()
		began := time.Now()
		p := d.start()
		require.NoError(b, p.store.Wait(b.Context(), n))
		took := time.Since(began)
		p.stop()
		snapshot := p.store.Snapshot()
		defer snapshot.Close()
		relation, _ := snapshot.Relation("r")
		require.EqualValues(b, n, relation.Len())
		return p, took
	}
	p, replay := start()
	began := time.Now()
	require.NoError(b, p.checkpointer.Finish(b.Context()))
	write := time.Since(began)

	var restore time.Duration
	for b.Loop() {
		p, took := start()
		require.EqualValues(b, 1, p.counts.loaded.Load())
		restore += took
	}
	restore /= time.Duration(b.N)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(replay.Seconds(), "replay-s")
	b.ReportMetric(restore.Seconds(), "restore-s")
	b.ReportMetric(replay.Seconds()/restore.Seconds(), "x-replay")
	b.ReportMetric(write.Seconds(), "write-s")
	b.ReportMetric(float64(d.pointer().Checkpoints[0].Bytes)/float64(n), "B/tuple")
}
