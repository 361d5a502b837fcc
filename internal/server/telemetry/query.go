package telemetry

import (
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// A Kind is the way in which a client requests rows.
type Kind string

// The kinds of query.
const (
	// Query is answered in one streamed response.
	Query Kind = "query"
	// Cursor is answered one page at a time, over NATS.
	Cursor Kind = "cursor"
	// Watch streams the changes to an answer.
	Watch Kind = "watch"
)

// An Outcome is the way in which a query ended.
type Outcome string

// The outcomes of a query.
const (
	// Done means that the whole answer was sent.
	Done Outcome = "done"
	// Canceled means that the client left first.
	Canceled Outcome = "canceled"
	// Refused means that the request was invalid, exceeded a limit, or arrived while the
	// daemon was not ready.
	Refused Outcome = "refused"
	// Failed means that the daemon could not finish the answer.
	Failed Outcome = "failed"
)

type queryMetrics struct {
	running     *prometheus.GaugeVec
	ended, rows *prometheus.CounterVec
	firstRow    prometheus.Histogram
}

func newQueryMetrics(f factory) queryMetrics {
	q := queryMetrics{
		running: f.NewGaugeVec(prometheus.GaugeOpts{Name: "costar_running_queries", Help: "Queries being answered, by kind."}, []string{"kind"}),
		ended:   f.counters("costar_queries_total", "Queries that have ended, by kind and outcome.", "kind", "outcome"),
		rows:    f.counters("costar_rows_total", "Rows sent, by kind of query.", "kind"),
		firstRow: f.NewHistogram(prometheus.HistogramOpts{
			Name:    "costar_first_row_seconds",
			Help:    "Time from a request to its first row, for all but watches.",
			Buckets: prometheus.ExponentialBuckets(50e-6, 4, 11), // 50 µs to 52 s
		}),
	}
	// Create every series at zero. Prometheus would see no increase in a series whose first
	// sample is above zero.
	for _, kind := range []Kind{Query, Cursor, Watch} {
		q.running.WithLabelValues(string(kind))
		q.rows.WithLabelValues(string(kind))
		for _, outcome := range []Outcome{Done, Canceled, Refused, Failed} {
			q.ended.WithLabelValues(string(kind), string(outcome))
		}
	}
	return q
}

// A Tracker follows one query from its request to its end.
type Tracker struct {
	metrics       *queryMetrics
	kind          Kind
	start         time.Time
	sawRow, ended atomic.Bool
}

// Start counts a query as running until [Tracker.End].
func (m *Metrics) Start(kind Kind) *Tracker {
	m.queries.running.WithLabelValues(string(kind)).Inc()
	return &Tracker{metrics: &m.queries, kind: kind, start: time.Now()}
}

// FirstRow records the time since Start, on its first call only. Watches are not recorded, because
// the time to their first row depends on when events arrive, not on the daemon's speed.
func (t *Tracker) FirstRow() {
	if t.kind != Watch && !t.sawRow.Swap(true) {
		t.metrics.firstRow.Observe(time.Since(t.start).Seconds())
	}
}

// AddRows counts rows that were sent.
func (t *Tracker) AddRows(n uint64) {
	t.metrics.rows.WithLabelValues(string(t.kind)).Add(float64(n))
}

// End records how the query ended, on its first call only.
func (t *Tracker) End(outcome Outcome) {
	if t.ended.Swap(true) {
		return
	}
	t.metrics.running.WithLabelValues(string(t.kind)).Dec()
	t.metrics.ended.WithLabelValues(string(t.kind), string(outcome)).Inc()
}
