package query_test

import (
	"bytes"
	"context"
	"errors"
	"math/big"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
	"github.com/costar-db/costar/internal/wire/routes"
)

func TestServiceAndRunGiveTheOraclesRows(t *testing.T) {
	b := withLogins(t, query.DefaultLimits())
	r := request(t, routes.Query, "relation=logins")

	var out recorder
	result, err := b.Service.Rows(t.Context(), r, &out)
	require.NoError(t, err)
	assert.Equal(t, querytest.Join(querytest.Logins), decodePairs(t, out.Bytes()))
	assert.EqualValues(t, 10, result.Rows)
	assert.EqualValues(t, 1, out.seq)

	snap := b.Store.Snapshot()
	defer snap.Close()
	var direct bytes.Buffer
	_, err = query.Run(t.Context(), snap, r, &direct)
	require.NoError(t, err)
	assert.Equal(t, querytest.Join(querytest.Logins), decodePairs(t, direct.Bytes()))

	count, err := query.Count(t.Context(), snap, request(t, routes.Query, "relation=logins&count=true"))
	require.NoError(t, err)
	assert.Equal(t, []uint64{1, 10}, []uint64{count.Seq, count.Count.Uint64()})

	_, err = query.Run(t.Context(), snap, request(t, routes.Query, "relation=other"), &direct)
	requireStatus(t, http.StatusNotFound, err)
}

func TestCountStopsAtTheLimit(t *testing.T) {
	b := withLogins(t, query.DefaultLimits())
	b.Insert("hub", querytest.Hub(1000)...)
	for params, want := range map[string]string{
		"relation=logins":                            "10",
		"relation=logins&limit=0":                    "0",
		"relation=logins&limit=3":                    "3",
		"relation=logins&limit=11":                   "10",
		"relation=logins&limit=99999999999":          "10",
		"relation=hub&k=8":                           "1000000000000000000000000",
		"relation=hub&k=8&limit=5":                   "5",
		"relation=hub&k=8&limit=9000000000000000000": "9000000000000000000",
	} {
		count, err := b.Service.Count(t.Context(), request(t, routes.Query, params+"&count=true"))
		require.NoError(t, err, params)
		assert.Equal(t, want, count.Count.String(), params)
	}
}

func TestExplainMeasuresOnlyWhenAsked(t *testing.T) {
	b := withLogins(t, query.DefaultLimits())
	explain := func(params string) api.Explanation {
		e, err := b.Service.Explain(t.Context(), request(t, routes.Explain, "relation=logins"+params))
		require.NoError(t, err)
		return e
	}

	plain := explain("")
	assert.Nil(t, plain.Analysis)
	assert.Equal(t, enum.AlgorithmDynamic, plain.Algorithm)
	assert.EqualValues(t, 9+4+1, plain.JoinSize.Int64())
	assert.NotEmpty(t, plain.Reason)
	assert.Contains(t, plain.Candidates, plain.Candidate)

	analyzed := explain("&analyze=true")
	assert.EqualValues(t, 10, analyzed.Rows)
	assert.LessOrEqual(t, new(big.Int).SetUint64(analyzed.MaxDelay).Cmp(analyzed.DelayBound), 0)
	assert.EqualValues(t, 2, explain("&analyze=true&limit=2").Rows)
}

func TestStatistics(t *testing.T) {
	b := withLogins(t, query.DefaultLimits())

	stats, err := b.Service.Stats(t.Context(), request(t, routes.Stats, "relation=logins"))
	require.NoError(t, err)
	assert.Equal(t, []int{6, 4, 3, 3}, []int{stats.Tuples, stats.Members, stats.Keys, stats.MaxDegree})
	assert.Len(t, stats.JoinSize, 7)
	assert.EqualValues(t, 6561+256+1, stats.JoinSize[8].Int64())

	all, err := b.Service.Relations(t.Context(), api.Request{})
	require.NoError(t, err)
	assert.Equal(t, api.Relations{Seq: 1, Relations: []api.Relation{stats}}, all)

	hubs, err := b.Service.Hubs(t.Context(), request(t, routes.Hubs, "relation=logins&top=2&k=3"))
	require.NoError(t, err)
	assert.Equal(t, []api.Hub{{Key: "wifi", Degree: 3, Share: 27.0 / 36}, {Key: "laptop", Degree: 2, Share: 8.0 / 36}}, hubs.Hubs)

	degrees, err := b.Service.Degrees(t.Context(), request(t, routes.Stats, "relation=logins"))
	require.NoError(t, err)
	assert.Equal(t, []api.DegreeCount{{Degree: 1, Keys: 1}, {Degree: 2, Keys: 1}, {Degree: 3, Keys: 1}}, degrees.Degrees)
}

func TestRejectedRespectsAPinAndWorksWhileNotReady(t *testing.T) {
	b := querytest.New(t, query.DefaultLimits())
	b.Produce("r", "early nonsense")
	pin, err := b.Service.Pin(t.Context(), time.Minute)
	require.NoError(t, err)
	b.Produce("r", "late nonsense")

	pinned, err := b.Service.Rejected(t.Context(), api.Request{Snapshot: pin.ID})
	require.NoError(t, err)
	require.Len(t, pinned.Rejected, 1)
	assert.Equal(t, "early nonsense", pinned.Rejected[0].Excerpt)

	b.Fail(errors.New("unhealthy"))
	all, err := b.Service.Rejected(t.Context(), api.Request{})
	require.NoError(t, err)
	assert.Len(t, all.Rejected, 2)
}

func TestMinSeqWaitsButNotForever(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := withLogins(t, query.DefaultLimits())
		time.AfterFunc(10*time.Second, func() { b.Insert("logins", pair{"erin", "phone"}) })
		stats, err := b.Service.Stats(t.Context(), request(t, routes.Stats, "relation=logins&min_seq=2"))
		require.NoError(t, err)
		assert.Equal(t, 7, stats.Tuples)

		_, err = b.Service.Count(t.Context(), request(t, routes.Query, "relation=logins&min_seq=3"))
		assert.Contains(t, requireStatus(t, http.StatusGatewayTimeout, err).Message, "min_seq")
	})
}

func TestAFullServiceRefusesAtOnceAndRecovers(t *testing.T) {
	b := withLogins(t, query.Limits{Queries: 1, Cursors: 1, Watches: 1})
	r := request(t, routes.Query, "relation=logins")

	var whileFull, stats error
	_, err := b.Service.Rows(t.Context(), r, writeFunc(func([]byte) error {
		_, whileFull = b.Service.Count(t.Context(), r)
		_, stats = b.Service.Stats(t.Context(), r)
		return nil
	}))
	require.NoError(t, err)
	requireStatus(t, http.StatusTooManyRequests, whileFull)
	require.NoError(t, stats, "statistics need no slot")
	_, err = b.Service.Count(t.Context(), r)
	require.NoError(t, err)

	err = b.Service.Watch(t.Context(), r, writeFunc(func([]byte) error { return b.Service.Watch(t.Context(), r, &recorder{}) }))
	assert.Contains(t, requireStatus(t, http.StatusTooManyRequests, err).Message, "watches")
}

func TestEveryEndingFreesTheSlotAndIsCounted(t *testing.T) {
	b := withLogins(t, query.Limits{Queries: 1})
	rows := func(ctx context.Context, params string, out query.Output) error {
		_, err := b.Service.Rows(ctx, request(t, routes.Query, params), out)
		return err
	}

	var refused recorder
	requireStatus(t, http.StatusNotFound, rows(t.Context(), "relation=other", &refused))
	requireStatus(t, http.StatusGone, rows(t.Context(), "relation=logins&snapshot=old", &refused))
	assert.False(t, refused.begun)

	left, leave := context.WithCancel(t.Context())
	leave()
	require.ErrorIs(t, rows(left, "relation=logins&min_seq=9", &recorder{}), query.ErrClientLeft)

	requireStatus(t, http.StatusInternalServerError, rows(t.Context(), "relation=logins", writeFunc(func([]byte) error { return errors.New("broken") })))
	assert.Panics(t, func() { _ = rows(t.Context(), "relation=logins", nil) })
	require.NoError(t, rows(t.Context(), "relation=logins", &recorder{}))

	assert.Subset(t, strings.Split(b.Metrics(), "\n"), []string{
		`costar_queries_total{kind="query",outcome="refused"} 2`,
		`costar_queries_total{kind="query",outcome="canceled"} 1`,
		`costar_queries_total{kind="query",outcome="failed"} 2`,
		`costar_queries_total{kind="query",outcome="done"} 1`,
		`costar_running_queries{kind="query"} 0`,
	})
}

func TestCloseEndsQueriesAndRefusesNewWork(t *testing.T) {
	b := querytest.New(t, query.DefaultLimits())
	b.Insert("hub", querytest.Hub(1000)...)
	endless := request(t, routes.Query, "relation=hub&k=8")

	_, err := b.Service.Rows(t.Context(), endless, writeFunc(func([]byte) error {
		b.Service.Close()
		return nil
	}))
	require.ErrorIs(t, err, query.ErrStopping)

	require.ErrorIs(t, b.Service.Ready(), query.ErrStopping)
	_, err = b.Service.Relations(t.Context(), api.Request{})
	require.ErrorIs(t, err, query.ErrStopping)
	_, err = b.Service.Drop(t.Context(), "hub")
	require.ErrorIs(t, err, query.ErrStopping)
}

func TestABudgetErrorNamesADelayThatFits(t *testing.T) {
	failure := query.AsError(&enum.BudgetError{Need: 900, Budget: 100, Delay: 17})
	assert.Equal(t, http.StatusBadRequest, failure.Status)
	assert.Contains(t, failure.Message, "900")
	assert.Contains(t, failure.Hint, "delay=17")
}
