package highwater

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

func inFile(t *testing.T, path string, syncInterval time.Duration) *Tracker {
	tracker, err := InFile(path, syncInterval, zap.NewNop())
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, tracker.Close(context.Background())) })
	return tracker
}

func load(t *testing.T, tracker *Tracker) Record {
	r, err := tracker.Load(t.Context())
	require.NoError(t, err)
	return r
}

func TestAFileStoresEachChangeAtOnceAndDetectsEveryFlippedBit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "witness")
	require.Zero(t, inFile(t, path, 0).ObserveBatch(1, at(9), []uint64{4}))
	want := Record{Mark: at(9), Synced: 9, CleanAfter: 4, CleanTo: 9}
	require.Equal(t, want, load(t, inFile(t, path, 0)))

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
		tracker := inFile(t, filepath.Join(t.TempDir(), "witness"), time.Minute)
		go tracker.Run(t.Context())
		time.Sleep(59 * time.Second)
		tracker.Observe(at(5))
		time.Sleep(time.Minute)
		require.Zero(t, load(t, tracker).Synced)
		tracker.Observe(at(8))
		time.Sleep(2 * time.Second)
		require.EqualValues(t, 5, load(t, tracker).Synced)
	})
}

func TestOnlyAMessageThatWasValidBeforeCountsAsCorrupted(t *testing.T) {
	tracker := inFile(t, filepath.Join(t.TempDir(), "witness"), 0)
	require.Zero(t, tracker.ObserveBatch(11, at(20), nil))
	require.Zero(t, tracker.ObserveBatch(1, at(10), []uint64{10}), "it was never read")
	require.EqualValues(t, 11, tracker.ObserveBatch(11, at(30), []uint64{11, 25}))
	require.Zero(t, tracker.ObserveBatch(11, at(30), []uint64{25}))
	require.Zero(t, tracker.ObserveBatch(11, at(30), []uint64{25}), "it was invalid before")
}

func TestALaggingReplicaDoesNotLowerTheMark(t *testing.T) {
	s := stream.Stream{JS: testbed.Connect(t, testbed.StartNode(t).ClientURL()), Prefix: stream.DefaultPrefix}
	_, err := s.JS.CreateKeyValue(t.Context(), jetstream.KeyValueConfig{Bucket: s.Prefix.Name()})
	require.NoError(t, err)
	lagging, leading := InBucket(s, 0, zap.NewNop()), InBucket(s, 0, zap.NewNop())
	for _, step := range []struct {
		tracker *Tracker
		seq     uint64
	}{{lagging, 1}, {leading, 9}, {lagging, 2}} {
		step.tracker.Observe(at(step.seq))
		require.NoError(t, step.tracker.save(t.Context()))
	}
	require.Equal(t, at(9), load(t, InBucket(s, 0, zap.NewNop())).Mark)
}

func TestADamagedFileIsIgnored(t *testing.T) {
	path := filepath.Join(t.TempDir(), "witness")
	require.NoError(t, os.WriteFile(path, []byte("00000000 {}\n"), 0o600))
	require.Zero(t, load(t, inFile(t, path, 0)))
}
