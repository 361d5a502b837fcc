package telemetry

import (
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/dynamic"
)

func exposition(t *testing.T, m *Metrics) string {
	t.Helper()
	w := httptest.NewRecorder()
	m.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	require.Equal(t, http.StatusOK, w.Code, w.Body.String())
	return w.Body.String()
}

// scrape returns the value of each series, by its name and labels.
func scrape(t *testing.T, m *Metrics) map[string]float64 {
	t.Helper()
	series := map[string]float64{}
	for line := range strings.Lines(exposition(t, m)) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		space := strings.LastIndexByte(line, ' ')
		value, err := strconv.ParseFloat(strings.TrimSpace(line[space:]), 64)
		require.NoError(t, err)
		series[line[:space]] = value
	}
	return series
}

func assertSeries(t *testing.T, m *Metrics, want map[string]float64) {
	t.Helper()
	got := scrape(t, m)
	for name, value := range want {
		if assert.Contains(t, got, name) {
			assert.InDelta(t, value, got[name], 1e-12, name)
		}
	}
}

func loginStore() *dynamic.Store {
	store := dynamic.New()
	store.Update(7, func(tx *dynamic.Tx) {
		for _, member := range []string{"ann", "bob", "cy"} {
			tx.Insert("logins", member, "laptop")
		}
		tx.Insert("logins", "ann", "phone")
	})
	return store
}

func TestRelationsFollowTheStore(t *testing.T) {
	store := loginStore()
	m := New(store, nil)
	assertSeries(t, m, map[string]float64{
		`costar_applied_sequence`:                          7,
		`costar_relation_tuples{relation="logins"}`:        4,
		`costar_relation_members{relation="logins"}`:       3,
		`costar_relation_keys{relation="logins"}`:          2,
		`costar_relation_max_degree{relation="logins"}`:    3,
		`costar_relation_join_size{relation="logins"}`:     3*3 + 1*1,
		`costar_relation_top_hub_share{relation="logins"}`: 0.9,
	})

	store.Update(8, func(tx *dynamic.Tx) {
		tx.DeleteKey("logins", "laptop")
		tx.DeleteKey("logins", "phone")
	})
	assertSeries(t, m, map[string]float64{
		`costar_relation_tuples{relation="logins"}`:        0,
		`costar_relation_top_hub_share{relation="logins"}`: 0,
	})

	store.Update(9, func(tx *dynamic.Tx) { tx.Drop("logins") })
	assert.NotContains(t, exposition(t, m), "logins")
}

func TestAScrapeNeitherCountsNorLeaksItsSnapshot(t *testing.T) {
	store := loginStore()
	m := New(store, nil)
	snap := store.Snapshot()
	assertSeries(t, m, map[string]float64{"costar_open_snapshots": 1})
	snap.Close()
	assert.Zero(t, store.OpenSnapshots())
}

func TestStatusIsReadAtEachScrape(t *testing.T) {
	status := Status{Lag: 12}
	m := New(dynamic.New(), func() Status { return status })
	assertSeries(t, m, map[string]float64{"costar_ready": 0, "costar_ingest_lag_messages": 12})
	status = Status{Ready: true}
	assertSeries(t, m, map[string]float64{"costar_ready": 1, "costar_ingest_lag_messages": 0})
}

func TestEventsAndCheckpointsAreCounted(t *testing.T) {
	m := New(dynamic.New(), nil)
	m.EventsApplied(5, 2)
	m.EventsApplied(1, 0)
	m.EventRejected("syntax", 2)
	m.EventRejected("empty", 1)
	m.CheckpointLoaded()
	m.CheckpointWritten(10, 100, time.Second)
	m.CheckpointWritten(20, 300, 1500*time.Millisecond)
	m.CheckpointFailed()
	assertSeries(t, m, map[string]float64{
		`costar_events_total{outcome="changed"}`:       6,
		`costar_events_total{outcome="unchanged"}`:     2,
		`costar_events_total{outcome="rejected"}`:      3,
		`costar_rejected_events_total{cause="syntax"}`: 2,
		`costar_checkpoints_total{outcome="loaded"}`:   1,
		`costar_checkpoints_total{outcome="written"}`:  2,
		`costar_checkpoints_total{outcome="failed"}`:   1,
		`costar_checkpoint_sequence`:                   20,
		`costar_checkpoint_size_bytes`:                 300,
		`costar_checkpoint_duration_seconds`:           1.5,
	})
}

func TestAQueryIsCountedOnce(t *testing.T) {
	m := New(dynamic.New(), nil)
	query, watch := m.Start(Query), m.Start(Watch)
	for range 2 {
		query.FirstRow()
		query.AddRows(10)
	}
	watch.FirstRow()
	query.End(Done)
	query.End(Failed)
	assertSeries(t, m, map[string]float64{
		`costar_running_queries{kind="query"}`:                0,
		`costar_running_queries{kind="watch"}`:                1,
		`costar_rows_total{kind="query"}`:                     20,
		`costar_first_row_seconds_count`:                      1,
		`costar_queries_total{kind="query",outcome="done"}`:   1,
		`costar_queries_total{kind="query",outcome="failed"}`: 0,
	})
}

func TestCountersThatAlertsReadStartAtZero(t *testing.T) {
	assertSeries(t, New(dynamic.New(), nil), map[string]float64{
		`costar_events_total{outcome="rejected"}`:    0,
		`costar_checkpoints_total{outcome="failed"}`: 0,
	})
}

func TestNamesFollowPrometheusConventions(t *testing.T) {
	m := New(loginStore(), nil)
	m.EventRejected("syntax", 1)
	problems, err := promlint.New(strings.NewReader(exposition(t, m))).Lint()
	require.NoError(t, err)
	for _, p := range problems {
		assert.NotContains(t, p.Metric, "costar_", p.Text)
	}
}
