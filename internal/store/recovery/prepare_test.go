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
	name          string
	notFoundCount int
}

func (c *slowCluster) answersNotFound(name string) bool {
	if name != c.name || c.notFoundCount == 0 {
		return false
	}
	c.notFoundCount--
	return true
}

func (c *slowCluster) Stream(ctx context.Context, name string) (jetstream.Stream, error) {
	if c.answersNotFound(name) {
		return nil, jetstream.ErrStreamNotFound
	}
	return c.JetStream.Stream(ctx, name)
}

func (c *slowCluster) KeyValue(ctx context.Context, bucket string) (jetstream.KeyValue, error) {
	if c.answersNotFound("KV_" + bucket) {
		return nil, jetstream.ErrBucketNotFound
	}
	return c.JetStream.KeyValue(ctx, bucket)
}

func TestAStartWaitsForWhatAnotherDaemonIsCreating(t *testing.T) {
	for _, name := range []string{"COSTAR", "KV_COSTAR", "OBJ_COSTAR"} {
		t.Run(name, func(t *testing.T) {
			d := newDeployment(t)
			first := d.newStore()
			identity, err := first.Stream.Ensure(d.ctx(), "", d.settings)
			require.NoError(t, err)
			_, err = first.ensureBuckets(d.ctx(), new(pointer))
			require.NoError(t, err)

			second := d.newStore()
			second.Stream.JS = &slowCluster{second.Stream.JS, name, 3}
			require.NoError(t, broker.Persist(d.ctx(), zap.NewNop(), second.Prepare))
			require.Equal(t, identity, d.pointer().Stream)
		})
	}
}
