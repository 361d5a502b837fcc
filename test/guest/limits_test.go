package guest

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestTheDaemonWorksWithinServerLimits(t *testing.T) {
	t.Parallel()
	for name, config := range map[string]string{
		"max_bytes_required":          inAccount("max_bytes_required: true"),
		"sizes within a quota":        inAccount("max_bytes_required: true, max_file: 20MB, max_mem: 0, max_streams: 3"),
		"sizes on a small server":     inAccount("max_bytes_required: true") + "jetstream: {max_file: 48MB}",
		"disk_max_stream_bytes":       inAccount("max_bytes_required: true, disk_max_stream_bytes: 4MB"),
		"max_consumers":               inAccount("max_consumers: 1"),
		"max_request_batch":           "jetstream: {limits: {max_request_batch: 100}}",
		"a batch of one":              "jetstream: {limits: {max_request_batch: 1}}",
		"max_payload":                 "max_payload: 64KB",
		"duplicate_window":            "jetstream: {limits: {duplicate_window: \"10s\"}}",
		"every limit of them at once": inAccount("max_bytes_required: true, max_file: 20MB, max_consumers: 1") + "max_payload: 64KB\njetstream: {limits: {max_request_batch: 2}}",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := onServer(t, config)
			s.trimAndRestart(s.sendManyTuples)
			s.recoverFromLoss()
		})
	}
}

// inCluster returns a site on three nodes, whose account has these limits.
func inCluster(t *testing.T, limits string) *site {
	accounts := strings.Replace(inAccount(limits), "accounts: {", "accounts: {SYS: {}, ", 1)
	url := testbed.StartCluster(t, testbed.Config(t, accounts+"system_account: SYS")).URL()
	s := newSite(t, url)
	s.admin = testbed.Connect(t, url)
	return s
}

func TestAQuotaInAClusterCountsEveryReplica(t *testing.T) {
	t.Parallel()
	s := inCluster(t, "max_bytes_required: true, max_file: 24MB")
	s.config.Replicas = 3
	r := s.start()
	s.sendManyTuples(r)
	s.awaitLog("wrote a checkpoint")
	require.NoError(t, r.Close())
	s.requireAll(s.start())
	require.EqualValues(t, 3<<20, s.stream("COSTAR").Config.MaxBytes)
}

func TestReplicasAreRaisedWithinAQuota(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for several elections")
	}
	t.Parallel()
	s := inCluster(t, "max_bytes_required: true, max_file: 96MB")
	r := s.start()
	s.awaitLog("only one node of the cluster holds the data; --replicas 3 survives its loss")
	s.checkFeed(r, r.client, 4000)
	require.NoError(t, r.Close())

	s.config.Replicas = 3
	r = s.start()
	for _, name := range []string{"COSTAR", "KV_COSTAR", "OBJ_COSTAR", "COSTAR_FEEDS"} {
		testbed.Eventually(t, func() error {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second) // Nobody answers during an election.
			defer cancel()
			handle, err := s.admin.Stream(ctx, name)
			if err != nil {
				return err
			}
			if c := handle.CachedInfo().Cluster; c.Leader == "" || len(c.Replicas) != 2 || !c.Replicas[0].Current || !c.Replicas[1].Current {
				return fmt.Errorf("%s does not have three copies yet", name)
			}
			return nil
		})
	}
	s.checkFeed(r, r.client, 4)
	s.requireAll(r)
	require.EqualValues(t, 12<<20, s.stream("COSTAR").Config.MaxBytes)
}

func TestAStreamThatCapturesTheSubjectsIsNamed(t *testing.T) {
	t.Parallel()
	s := onServer(t, inAccount("max_streams: 9"))
	_, err := s.admin.CreateStream(s.ctx(), jetstream.StreamConfig{Name: "AUDIT", Subjects: []string{"costar.>"}})
	require.NoError(t, err)
	require.ErrorContains(t, s.startError(), "choose a --prefix")
}

func TestMoreThanTheQuotaFlowsThrough(t *testing.T) {
	t.Parallel()
	s := onServer(t, inAccount("max_file: 4MB"))
	_, err := s.admin.CreateStream(s.ctx(), jetstream.StreamConfig{Name: "NEIGHBOUR", MaxBytes: 2 << 20})
	require.NoError(t, err)
	_, err = s.admin.Publish(s.ctx(), "NEIGHBOUR", make([]byte, 1000<<10))
	require.NoError(t, err)
	s.config.CheckpointEvery = 1
	s.trimAndRestart(func(r running) {
		s.send(r, 1000)
		for range 16 {
			s.churn(r, 200_000)
		}
	})
	require.EqualValues(t, (2<<20)*3/8, s.stream("COSTAR").Config.MaxBytes, "three eighths of what the neighbour has left")
}

func TestACheckpointThatDoesNotFitNamesTheQuotaAndTakesNoRoom(t *testing.T) {
	t.Parallel()
	s := onServer(t, inAccount("max_file: 4MB"))
	// The version message and sendManyTuples make 13 messages, so the next one triggers a checkpoint.
	s.config.CheckpointEvery, s.config.MaxStreamBytes = 14, 2<<20
	r := s.start()
	s.sendManyTuples(r)
	account, err := s.admin.AccountInfo(s.ctx())
	require.NoError(t, err)
	for left := 4<<20 - int(account.Store) - 100_000; left > 0; left -= 20_000 {
		_, err := s.admin.Publish(s.ctx(), "$KV.COSTAR.ballast"+member(left), make([]byte, 20_000))
		require.NoError(t, err)
	}
	s.send(r, 1)
	require.Contains(t, s.awaitLog("could not write a checkpoint or trim the stream")["error"], "max_file")
	s.requireAll(r)
	require.NoError(t, r.Close())
	require.Zero(t, s.stream("OBJ_COSTAR").State.Bytes)
}

func TestAStreamOfTheFirstReleaseThatFillsItsQuotaIsTrimmedAndLimited(t *testing.T) {
	t.Parallel()
	node := testbed.StartNode(t, testbed.Config(t, inAccount("max_file: 4MB")))
	s := newSite(t, node.ClientURL())
	s.admin, s.config.CheckpointEvery = testbed.Connect(t, node.ClientURL()), 1_000_000
	r := s.start()
	s.sendManyTuples(r)
	require.NoError(t, r.Close())
	config := s.stream("COSTAR").Config
	config.MaxBytes = -1
	_, err := s.admin.UpdateStream(s.ctx(), config)
	require.NoError(t, err)
	for _, size := range []int{100_000, 1000, 0} {
		for full := error(nil); full == nil; {
			_, full = s.admin.Publish(s.ctx(), "costar.events.guests", fmt.Appendf(nil, `{"op":"delete","x":"x","y":"k"}%*s`, size, ""))
		}
	}

	r = s.start()
	s.requireAll(r)
	require.Contains(t, s.awaitLog("could not write a checkpoint or trim the stream")["error"], "max_file")
	node.Reload(inAccount("max_file: 5MB"))
	testbed.Eventually(t, func() error {
		if s.stream("COSTAR").Config.MaxBytes <= 0 {
			return errors.New("the stream has no limit")
		}
		return nil
	})
	for range 30 {
		s.churn(r, 200_000)
	}
	require.NoError(t, r.Close())
	s.requireAll(s.start())
}

func TestWithoutASpareConsumerTheDedupeWindowIsStillKept(t *testing.T) {
	t.Parallel()
	s := onServer(t, inAccount("max_consumers: 1"))
	s.config.DedupeWindow, s.config.CheckpointEvery = time.Second, 1
	r := s.start()
	var stored []time.Time
	testbed.Eventually(t, func() error {
		s.send(r, 1)
		info := s.stream("COSTAR")
		stored = append(stored, info.State.LastTime)
		if info.State.FirstSeq < 3 {
			time.Sleep(30 * time.Millisecond)
			return errors.New("nothing is trimmed")
		}
		require.GreaterOrEqual(t, info.TimeStamp.Sub(stored[info.State.FirstSeq-2]), time.Second)
		return nil
	})
}

func TestADaemonBeyondTheConsumerLimitNamesIt(t *testing.T) {
	t.Parallel()
	s := onServer(t, inAccount("max_consumers: 1"))
	first := s.start()
	second := s.launch()
	s.awaitUnready(second, "max_consumers")
	require.NoError(t, first.Close())
	require.NoError(t, second.WaitReady(s.ctx()))
}

func TestALimitThatIsTooLowIsNamed(t *testing.T) {
	t.Parallel()
	for setting, config := range map[string]string{
		"max_streams":           inAccount("max_streams: 2"),
		"max_file":              inAccount("max_file: 1MB"),
		"disk_max_stream_bytes": inAccount("disk_max_stream_bytes: 1MB"),
		"--dedupe-window":       "jetstream: {limits: {duplicate_window: \"10s\"}}",
	} {
		s := onServer(t, config)
		s.config.MaxStreamBytes, s.config.DedupeWindow = 2<<20, time.Minute
		require.ErrorContains(t, s.startError(), setting)
	}
}
