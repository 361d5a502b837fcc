package query_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
	"github.com/costar-db/costar/internal/wire/routes"
)

var tupleGen = rapid.Custom(func(t *rapid.T) pair {
	return pair{
		rapid.SampledFrom([]string{"a", "b", "c", "d", "e", `"quoted"`, "new\nline", "é"}).Draw(t, "x"),
		rapid.SampledFrom([]string{"1", "2", "3", "4"}).Draw(t, "y"),
	}
})

func TestPagesFitAndAddUpToOneSnapshot(t *testing.T) {
	b := querytest.New(t, query.Limits{Cursors: 1})
	rapid.Check(t, func(t *rapid.T) {
		tuples := rapid.SliceOfN(tupleGen, 1, 20).Draw(t, "tuples")
		maxBytes := rapid.IntRange(30, 200).Draw(t, "maxBytes")
		r := request(t, routes.Query, "relation=r")
		r.Limit = rapid.Ptr(rapid.IntRange(0, 40), true).Draw(t, "limit")
		b.Insert("r", tuples...)

		cursor, err := b.Service.OpenCursor(t.Context(), r, maxBytes)
		require.NoError(t, err)
		defer cursor.Close()
		require.NoError(t, errorOf(b.Drop(t.Context(), "r")))

		got := []pair{}
		for last := false; !last; {
			page, err := cursor.Next()
			require.NoError(t, err)
			require.LessOrEqual(t, len(page.Rows), maxBytes)
			var rows []pair
			require.NoError(t, json.Unmarshal(fmt.Appendf(nil, "[%s]", page.Rows), &rows))
			got, last = append(got, rows...), page.Last
		}
		require.Zero(t, b.Store.OpenSnapshots(), "the last page releases the snapshot")

		want := querytest.Join(tuples)
		if r.Limit == nil || *r.Limit >= len(want) {
			require.Equal(t, want, querytest.Sorted(got))
			return
		}
		require.Len(t, got, *r.Limit)
		require.Subset(t, want, got)
	})
}

func TestPagesCarryEvidence(t *testing.T) {
	b := withLogins(t, query.DefaultLimits())
	r := request(t, routes.Query, "relation=logins&member=alice&combinations=true&min_shared=2&with=keys,shared,jaccard")
	cursor, err := b.Service.OpenCursor(t.Context(), r, 1000)
	require.NoError(t, err)
	defer cursor.Close()

	page, err := cursor.Next()
	require.NoError(t, err)
	assert.Equal(t, []string{"x1", "x2", "keys", "shared", "jaccard"}, cursor.Columns)
	assert.JSONEq(t, `["alice","bob",["laptop","wifi"],2,1]`, string(page.Rows))
}

func TestACursorThatEndsEarlyReportsAnError(t *testing.T) {
	b := querytest.New(t, query.Limits{Cursors: 1})
	b.Insert("hub", querytest.Hub(1000)...)
	b.Insert("wide", pair{strings.Repeat("x", 100), "key"})
	failureOf := func(cursor *query.Cursor) error {
		for {
			page, err := cursor.Next()
			if err != nil {
				return err
			}
			require.False(t, page.Last)
		}
	}

	cursor, err := b.Service.OpenCursor(t.Context(), request(t, routes.Query, "relation=wide"), 100)
	require.NoError(t, err)
	requireStatus(t, http.StatusRequestEntityTooLarge, failureOf(cursor))

	ctx, leave := context.WithCancel(t.Context())
	cursor, err = b.Service.OpenCursor(ctx, request(t, routes.Query, "relation=hub&k=8"), 1000)
	require.NoError(t, err)
	leave()
	require.ErrorIs(t, failureOf(cursor), query.ErrClientLeft)
}

func TestAPageDoesNotWaitForScarceRows(t *testing.T) {
	// Members are the cells of a cube, and their keys its planes, so a long
	// search finds no two who share three keys.
	b := querytest.New(t, query.DefaultLimits())
	const side = 60
	var tuples []pair
	for i := range side * side * side {
		for axis, plane := range []int{i % side, i / side % side, i / side / side} {
			tuples = append(tuples, pair{fmt.Sprint(i), fmt.Sprint(axis, "=", plane)})
		}
	}
	b.Insert("r", tuples...)
	r := request(t, routes.Query, "relation=r&combinations=true&min_shared=3")
	cursor, err := b.Service.OpenCursor(t.Context(), r, 1000)
	require.NoError(t, err)
	defer cursor.Close()

	page, err := cursor.Next()
	require.NoError(t, err)
	assert.Equal(t, query.Page{}, page, "an empty page that is not the last")
}
