package natsapi

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheLastPagesThatAreKeptHaveABoundedSize(t *testing.T) {
	var table cursorTable
	finish := func(bytes int) *cursor {
		c := &cursor{latest: reply{body: make([]byte, bytes)}}
		c.ctx, c.release = context.WithCancelCause(t.Context())
		table.markFinished(c)
		return c
	}
	first := finish(maxFinishedBytes / 2)
	second := finish(maxFinishedBytes / 2)
	require.NoError(t, first.ctx.Err())

	finish(1)
	require.Error(t, first.ctx.Err())
	require.NoError(t, second.ctx.Err())

	oversized := finish(2 * maxFinishedBytes)
	require.Equal(t, []*cursor{oversized}, table.finished, "the newest page is always kept")
}
