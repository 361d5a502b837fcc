package guest

import (
	"os"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

const plain = "server_name: plain"

// inventory returns the settings and the state of every stream.
func (s *site) inventory() (all []jetstream.StreamInfo) {
	list := s.admin.ListStreams(s.ctx())
	for info := range list.Info() {
		all = append(all, jetstream.StreamInfo{Config: info.Config, State: info.State})
	}
	require.NoError(s.t, list.Err())
	return all
}

func (s *site) foreignObjects(config jetstream.ObjectStoreConfig) jetstream.ObjectStore {
	bucket, err := s.admin.CreateObjectStore(s.ctx(), config)
	require.NoError(s.t, err)
	_, err = bucket.PutString(s.ctx(), "model.bin", "weights")
	require.NoError(s.t, err)
	return bucket
}

func (s *site) requireIntact(bucket jetstream.ObjectStore) {
	text, err := bucket.GetString(s.ctx(), "model.bin")
	require.NoError(s.t, err)
	require.Equal(s.t, "weights", text)
}

func TestANameThatSomeoneElseHasIsRefusedAndNothingChanges(t *testing.T) {
	t.Parallel()
	for name, occupy := range map[string]func(*site){
		"OBJ_FRAUD": func(s *site) { s.foreignObjects(jetstream.ObjectStoreConfig{Bucket: "FRAUD"}) },
		"KV_FRAUD": func(s *site) {
			bucket, err := s.admin.CreateKeyValue(s.ctx(), jetstream.KeyValueConfig{Bucket: "FRAUD"})
			require.NoError(t, err)
			_, err = bucket.PutString(s.ctx(), "pointer", `{"to":"a case"}`)
			require.NoError(t, err)
		},
		"FRAUD": func(s *site) {
			_, err := s.admin.CreateStream(s.ctx(), jetstream.StreamConfig{
				Name: "FRAUD", Subjects: []string{"fraud.events.>", "fraud.control.>"}, Discard: jetstream.DiscardNew,
			})
			require.NoError(t, err)
		},
	} {
		s := onServer(t, plain)
		s.config.Prefix = "fraud"
		occupy(s)
		before := s.inventory()
		require.Regexp(t, "the stream "+name+" .* costar did not make: choose another --prefix", s.startError())
		require.Equal(t, before, s.inventory())
	}
}

func TestOtherObjectsInTheBucketOfCheckpointsAreKept(t *testing.T) {
	t.Parallel()
	s := onServer(t, plain)
	bucket := s.foreignObjects(jetstream.ObjectStoreConfig{Bucket: "COSTAR", Description: "Checkpoints of costar"})
	_, err := s.admin.Publish(s.ctx(), "$O.COSTAR.C.upload", []byte("of an object that has no name yet"))
	require.NoError(t, err)
	s.trimAndRestart(s.sendManyTuples)
	s.requireIntact(bucket)
	require.EqualValues(t, 3+2*2, s.stream("OBJ_COSTAR").State.NumSubjects, "theirs, and two checkpoints")
}

func TestABucketThatAnotherApplicationReplacesIsLeftAlone(t *testing.T) {
	t.Parallel()
	s := onServer(t, plain)
	r := s.start()
	require.NoError(t, s.admin.DeleteObjectStore(s.ctx(), "COSTAR"))
	s.foreignObjects(jetstream.ObjectStoreConfig{Bucket: "COSTAR"})
	before := s.stream("OBJ_COSTAR").State
	s.sendManyTuples(r)
	require.Contains(t, s.awaitLog("could not write a checkpoint or trim the stream")["error"], "costar did not make")
	require.NoError(t, r.Close())
	require.Equal(t, before, s.stream("OBJ_COSTAR").State)
}

func TestADeploymentOfTheFirstReleaseIsRecognised(t *testing.T) {
	t.Parallel()
	for _, bucketsWereTaken := range []bool{false, true} {
		node := testbed.StartNode(t, func(o *server.Options) {
			require.NoError(t, os.CopyFS(o.StoreDir, os.DirFS("../compat/testdata/releases/2d7b16e/folders/stopped")))
		})
		s := newSite(t, node.ClientURL())
		s.admin = testbed.Connect(t, node.ClientURL())
		if bucketsWereTaken {
			for _, name := range []string{"KV_COSTAR", "OBJ_COSTAR"} {
				config := s.stream(name).Config
				config.Description = "Made by the platform team"
				_, err := s.admin.UpdateStream(s.ctx(), config)
				require.NoError(t, err)
			}
		}
		r := s.start()
		_, err := r.client.Upgrade(s.ctx())
		require.NoError(t, err)
		require.NoError(t, r.Close())
		s.logged.TakeAll() // Until now, the daemon warned that an upgrade was due.
		s.trimAndRestart(s.sendManyTuples)
		require.EqualValues(t, 2*2, s.stream("OBJ_COSTAR").State.NumSubjects, "its old checkpoints are removed")
	}
}
