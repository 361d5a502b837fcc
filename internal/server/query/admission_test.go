package query_test

import (
	"context"
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
	"github.com/costar-db/costar/internal/wire/routes"
)

func errorOf[T any](_ T, err error) error { return err }

// everyRead returns one call for each kind of read that can be refused.
func everyRead(t *testing.T, b *querytest.Backend) map[string]func() error {
	s, ctx := b.Service, t.Context()
	r := request(t, routes.Query, "relation=logins")
	link := request(t, routes.Link, "relation=logins&from=alice&to=bob")
	closing := func(c *query.Cursor, err error) error {
		if err == nil {
			c.Close()
		}
		return err
	}
	return map[string]func() error{
		"rows":           func() error { return errorOf(s.Rows(ctx, r, &recorder{})) },
		"count":          func() error { return errorOf(s.Count(ctx, r)) },
		"explain":        func() error { return errorOf(s.Explain(ctx, r)) },
		"export":         func() error { return errorOf(s.Tuples(ctx, r, &recorder{})) },
		"groups":         func() error { return errorOf(s.Groups(ctx, r, &recorder{})) },
		"count groups":   func() error { return errorOf(s.CountGroups(ctx, r)) },
		"explain groups": func() error { return errorOf(s.ExplainGroups(ctx, r)) },
		"link":           func() error { return errorOf(s.Link(ctx, link)) },
		"explain link":   func() error { return errorOf(s.ExplainLink(ctx, link)) },
		"hubs":           func() error { return errorOf(s.Hubs(ctx, r)) },
		"cursor":         func() error { return closing(s.OpenCursor(ctx, r, 1000)) },
		"group cursor":   func() error { return closing(s.OpenGroupCursor(ctx, r, 1000)) },
		"initial watch": func() error {
			initial := request(t, routes.Watch, "relation=logins&initial=true")
			err := s.Watch(ctx, initial, writeFunc(func([]byte) error { return query.ErrClientLeft }))
			if query.AsError(err).Code == api.CodeClientLeft {
				return nil
			}
			return err
		},
		"backup": func() error {
			snap := b.Store.Snapshot()
			defer snap.Close()
			return s.Backup(ctx, snap, &recorder{}, func(io.Writer) error { return nil })
		},
	}
}

// takeAllMemory simulates other reads that hold the whole budget.
func takeAllMemory(t *testing.T, b *querytest.Backend) (release func()) {
	all := b.ReadBudget() - b.Reserved()
	require.True(t, b.Reserve(all))
	return func() { b.Release(all) }
}

func TestEveryReadIsRefusedWhileTheBudgetIsTaken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := withLogins(t, query.DefaultLimits())
		for name, read := range everyRead(t, b) {
			release := takeAllMemory(t, b)
			refusal := requireStatus(t, http.StatusTooManyRequests, read())
			assert.Equal(t, api.CodeReadMemoryFull, refusal.Code, name)
			assert.True(t, refusal.Retry, name)
			_, err := b.Service.Relations(t.Context(), api.Request{})
			require.NoError(t, err, "statistics need no memory")
			release()
			require.NoError(t, read(), name)
			assert.Zero(t, b.Reserved(), name)
		}
	})
}

func TestAReadThatCanNeverFitSaysThatARetryWillNotHelp(t *testing.T) {
	b := withLogins(t, query.DefaultLimits())
	b.SetReadBudget(1000)
	for name, read := range everyRead(t, b) {
		refusal := requireStatus(t, http.StatusTooManyRequests, read())
		assert.Equal(t, api.CodeReadTooLarge, refusal.Code, name)
		assert.False(t, refusal.Retry, name)
	}
}

func TestAReadWaitsBrieflyForAnotherToEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := withLogins(t, query.DefaultLimits())
		r := request(t, routes.Query, "relation=logins")
		cursor, err := b.Service.OpenCursor(t.Context(), r, 1000)
		require.NoError(t, err)
		defer takeAllMemory(t, b)()
		time.AfterFunc(100*time.Millisecond, cursor.Close)
		start := time.Now()
		require.NoError(t, errorOf(b.Service.Count(t.Context(), r)))
		assert.Equal(t, 100*time.Millisecond, time.Since(start))
	})
}

func TestAStepWaitsForMemoryAndAnIdleWatchHoldsNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := withLogins(t, query.DefaultLimits())
		r := request(t, routes.Watch, "relation=logins&combinations=true")
		ctx, leave := context.WithCancel(t.Context())
		defer leave()
		var watched, fed recorder
		go func() { _ = b.Service.Watch(ctx, r, &watched) }()
		synctest.Wait()
		assert.Zero(t, b.Reserved())

		release := takeAllMemory(t, b)
		before := b.Store.Snapshot()
		defer before.Close()
		b.Insert("logins", pair{"erin", "phone"})
		after := b.Store.Snapshot()
		defer after.Close()
		go func() { assert.NoError(t, b.Service.FeedStep(ctx, r.Query, before, after, &fed)) }()
		time.Sleep(20 * time.Second)
		synctest.Wait()
		assert.Equal(t, []api.Change{{Seq: 1}, {Seq: 1}}, decodeLines(t, watched.Bytes()), "only a heartbeat")
		assert.Empty(t, fed.String())

		release()
		time.Sleep(time.Second)
		synctest.Wait()
		row := api.Change{Op: api.OpInsert, X1: "dave", X2: "erin"}
		assert.Equal(t, []api.Change{{Seq: 1}, {Seq: 1}, row, {Seq: 2}}, decodeLines(t, watched.Bytes()))
		assert.Equal(t, []api.Change{row}, decodeLines(t, fed.Bytes()))
	})
}

func TestAShortageCancelsALargeRead(t *testing.T) {
	b := querytest.New(t, query.DefaultLimits())
	b.Insert("hub", querytest.Hub(1000)...)
	_, err := b.Service.Rows(t.Context(), request(t, routes.Query, "relation=hub&k=8&format=arrow"), writeFunc(func([]byte) error {
		b.CancelReads()
		return nil
	}))
	assert.Equal(t, api.CodeReadMemoryFull, requireStatus(t, http.StatusTooManyRequests, err).Code)
}

func TestWatchesAndReadersOfFeedsCannotLockEachOtherOut(t *testing.T) {
	b := withLogins(t, query.Limits{Watches: 1})
	r := request(t, routes.Watch, "relation=logins")
	err := b.Service.Watch(t.Context(), r, writeFunc(func([]byte) error {
		return b.Service.ReadFeed(t.Context(), func(ctx context.Context) error {
			return b.Service.ReadFeed(ctx, func(context.Context) error { return query.ErrClientLeft })
		})
	}))
	assert.Contains(t, requireStatus(t, http.StatusTooManyRequests, err).Message, "readers of feeds", "only the second reader is refused")
}
