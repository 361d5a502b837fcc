package witness

import (
	"context"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func at(seq uint64) stream.Mark { return stream.Mark{Stream: "S", Seq: seq, Time: int64(seq)} }

func inFile(t *testing.T, path string, lag time.Duration) *Witness {
	w, err := InFile(path, lag, zap.NewNop())
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, w.Close(context.Background())) })
	return w
}

func recall(t *testing.T, w *Witness) Record {
	r, err := w.Recall(t.Context())
	require.NoError(t, err)
	return r
}

func TestAFileHasEachChangeAtOnceAndNeverAWrongOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "witness")
	require.Zero(t, inFile(t, path, 0).Read(1, at(9), []uint64{4}))
	want := Record{Mark: at(9), Synced: 9, CleanAfter: 4, CleanTo: 9}
	require.Equal(t, want, recall(t, inFile(t, path, 0)))

	data, err := os.ReadFile(path)
	require.NoError(t, err)
	for bit := range 8 * len(data) {
		data[bit/8] ^= 1 << (bit % 8)
		_, err := decode(data)
		require.ErrorIs(t, err, errDamaged)
		data[bit/8] ^= 1 << (bit % 8)
	}
}

func TestAMessageCountsAsSyncedAfterOneIntervalOrTwo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := inFile(t, filepath.Join(t.TempDir(), "witness"), time.Minute)
		go w.Run(t.Context())
		time.Sleep(59 * time.Second)
		w.Saw(at(5))
		time.Sleep(time.Minute)
		require.Zero(t, recall(t, w).Synced)
		w.Saw(at(8))
		time.Sleep(2 * time.Second)
		require.EqualValues(t, 5, recall(t, w).Synced)
	})
}

func TestOnlyAMessageThatWasCleanCountsAsAltered(t *testing.T) {
	w := inFile(t, filepath.Join(t.TempDir(), "witness"), 0)
	require.Zero(t, w.Read(11, at(20), nil))
	require.Zero(t, w.Read(1, at(10), []uint64{10}), "it was never read")
	require.EqualValues(t, 11, w.Read(11, at(30), []uint64{11, 25}))
	require.Zero(t, w.Read(11, at(30), []uint64{25}))
	require.Zero(t, w.Read(11, at(30), []uint64{25}), "it was bad before")
}

func TestAReplicaThatLagsTakesNothingBack(t *testing.T) {
	s := stream.Stream{JS: testbed.Connect(t, testbed.StartNode(t).ClientURL()), Prefix: stream.DefaultPrefix}
	_, err := s.JS.CreateKeyValue(t.Context(), jetstream.KeyValueConfig{Bucket: s.Prefix.Name()})
	require.NoError(t, err)
	lagging, leading := InBucket(s, 0, zap.NewNop()), InBucket(s, 0, zap.NewNop())
	for _, step := range []struct {
		w   *Witness
		seq uint64
	}{{lagging, 1}, {leading, 9}, {lagging, 2}} {
		step.w.Saw(at(step.seq))
		require.NoError(t, step.w.save(t.Context()))
	}
	require.Equal(t, at(9), recall(t, InBucket(s, 0, zap.NewNop())).Mark)
}
