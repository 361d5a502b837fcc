package stream

import (
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

func TestAFullStreamStoresAnOperatorsMessageAndLosesNothing(t *testing.T) {
	s, ctx := newStream(t), t.Context()
	small := settings
	small.MaxBytes = MinBytes
	identity, err := s.Ensure(ctx, "", small)
	require.NoError(t, err)
	publish := func(bytes int, priority Priority) error {
		_, err := s.Publish(ctx, ctx, ctx, &nats.Msg{Subject: "shop.events.r", Data: make([]byte, bytes)}, priority)
		return err
	}
	for _, bytes := range []int{4096, 1} {
		for err = nil; err == nil; {
			err = publish(bytes, Ordinary)
		}
		var refusal *api.Error
		require.ErrorAs(t, err, &refusal)
		require.Equal(t, api.CodeStreamFull, refusal.Code)
	}
	require.NoError(t, publish(100, Operator))

	// Neither a restart nor the daemon lowers the limit while the stream is this full.
	_, err = s.Ensure(ctx, identity, small)
	require.NoError(t, err)
	restore := func() (first uint64, limit int64) {
		info, err := s.Info(ctx)
		require.NoError(t, err)
		require.NoError(t, info.RestoreLimit(ctx))
		info, err = s.Info(ctx)
		require.NoError(t, err)
		_, limit = info.Size()
		return info.First, limit
	}
	first, limit := restore()
	require.EqualValues(t, 1, first)
	require.EqualValues(t, MinBytes+reserveStep, limit)

	handle, err := s.open(ctx)
	require.NoError(t, err)
	require.NoError(t, handle.Purge(ctx))
	_, limit = restore()
	require.EqualValues(t, MinBytes, limit)
}

func TestMaintenanceLeavesHalfOfTheReserveToTheOperator(t *testing.T) {
	s, ctx := newStream(t), t.Context()
	config := handMade(s)
	config.MaxBytes = 1000 + halfReserve
	config.Metadata[configuredLimitKey] = "1000"
	_, err := s.JS.CreateStream(ctx, config)
	require.NoError(t, err)

	_, err = s.raiseLimit(ctx, Maintenance)
	require.ErrorIs(t, err, errReserveUsedUp)
	raised, err := s.raiseLimit(ctx, Operator)
	require.NoError(t, err)
	require.True(t, raised)
}
