package recovery

import (
	"context"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/broker"
)

// slowCluster has taken the name of a stream, but is still setting it up. It
// says "not found" to the first lookups, as a busy node does.
type slowCluster struct {
	jetstream.JetStream
	name    string
	denials int
}

func (c *slowCluster) denies(name string) bool {
	if name != c.name || c.denials == 0 {
		return false
	}
	c.denials--
	return true
}

func (c *slowCluster) Stream(ctx context.Context, name string) (jetstream.Stream, error) {
	if c.denies(name) {
		return nil, jetstream.ErrStreamNotFound
	}
	return c.JetStream.Stream(ctx, name)
}

func (c *slowCluster) KeyValue(ctx context.Context, bucket string) (jetstream.KeyValue, error) {
	if c.denies("KV_" + bucket) {
		return nil, jetstream.ErrBucketNotFound
	}
	return c.JetStream.KeyValue(ctx, bucket)
}

func TestAStartWaitsForWhatAnotherDaemonIsCreating(t *testing.T) {
	for _, name := range []string{"COSTAR", "KV_COSTAR", "OBJ_COSTAR"} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			quicker := r.newStore()
			identity, err := quicker.Stream.Ensure(r.ctx(), "", r.settings)
			require.NoError(t, err)
			_, err = quicker.ensureBuckets(r.ctx(), new(pointer))
			require.NoError(t, err)

			slower := r.newStore()
			slower.Stream.JS = &slowCluster{slower.Stream.JS, name, 3}
			require.NoError(t, broker.Persist(r.ctx(), zap.NewNop(), slower.Prepare))
			require.Equal(t, identity, r.pointer().Stream)
		})
	}
}
