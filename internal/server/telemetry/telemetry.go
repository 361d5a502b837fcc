// Package telemetry defines all of a daemon's Prometheus metrics.
//
// There are two kinds. Metrics of state, such as the size of each relation, are read at each
// scrape. Metrics of work, such as events and queries, are counted by the code that does the
// work, through the methods of [Metrics]. All methods are safe for concurrent use.
package telemetry

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/costar-db/costar/dynamic"
)

// Metrics holds the collectors of one daemon, on a registry of their own.
type Metrics struct {
	registry *prometheus.Registry

	changed, unchanged, rejected prometheus.Counter
	rejectedByCause              *prometheus.CounterVec

	checkpointsWritten, checkpointsFailed, checkpointsLoaded prometheus.Counter
	checkpointSeq, checkpointBytes, checkpointSeconds        prometheus.Gauge

	queries queryMetrics
	losses  lossMetrics
}

// Status is the part of a daemon's state that cannot be read from its store.
type Status struct {
	// Ready is whether the daemon answers queries.
	Ready bool
	// Lag is the number of messages that are stored but not yet applied.
	Lag uint64
}

// New returns the metrics of the daemon that owns store. Every scrape calls status, which must
// be fast. A nil status reports a ready daemon with no lag.
func New(store *dynamic.Store, status func() Status) *Metrics {
	if status == nil {
		status = func() Status { return Status{Ready: true} }
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		NewCollector(store),
	)

	f := factory{promauto.With(registry)}
	f.gaugeFunc("costar_ready", "1 if the daemon answers queries, and 0 if not.", func() float64 {
		return oneIf(status().Ready)
	})
	f.gaugeFunc("costar_ingest_lag_messages", "Messages that are stored but not yet applied.", func() float64 {
		return float64(status().Lag)
	})
	events := f.counters("costar_events_total", "Events read from the stream, by outcome.", "outcome")
	checkpoints := f.counters("costar_checkpoints_total", "Checkpoints that this daemon wrote, failed to write, or loaded.", "outcome")
	return &Metrics{
		registry: registry,

		changed:         events.WithLabelValues("changed"),
		unchanged:       events.WithLabelValues("unchanged"),
		rejected:        events.WithLabelValues("rejected"),
		rejectedByCause: f.counters("costar_rejected_events_total", "Events that were skipped, by cause.", "cause"),

		checkpointsWritten: checkpoints.WithLabelValues("written"),
		checkpointsFailed:  checkpoints.WithLabelValues("failed"),
		checkpointsLoaded:  checkpoints.WithLabelValues("loaded"),
		checkpointSeq:      f.gauge("costar_checkpoint_sequence", "Sequence of the last checkpoint that this daemon wrote."),
		checkpointBytes:    f.gauge("costar_checkpoint_size_bytes", "Size of the last checkpoint that this daemon wrote."),
		checkpointSeconds:  f.gauge("costar_checkpoint_duration_seconds", "Time that this daemon took to write its last checkpoint."),

		queries: newQueryMetrics(f),
		losses:  newLossMetrics(f),
	}
}

// Handler serves the metrics in Prometheus's exposition formats.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

// EventsApplied counts valid events: those that changed a relation, and those that had no
// effect, such as an insert of a tuple that was already there.
func (m *Metrics) EventsApplied(changed, unchanged int) {
	m.changed.Add(float64(changed))
	m.unchanged.Add(float64(unchanged))
}

// EventRejected counts n events that were skipped. The cause becomes a label,
// so it must be one of a few fixed texts.
func (m *Metrics) EventRejected(cause string, n int) {
	m.rejected.Add(float64(n))
	m.rejectedByCause.WithLabelValues(cause).Add(float64(n))
}

// CheckpointWritten records a checkpoint that was written and verified.
func (m *Metrics) CheckpointWritten(seq uint64, bytes int64, took time.Duration) {
	m.checkpointsWritten.Inc()
	m.checkpointSeq.Set(float64(seq))
	m.checkpointBytes.Set(float64(bytes))
	m.checkpointSeconds.Set(took.Seconds())
}

// CheckpointFailed counts an attempt to write a checkpoint that failed.
func (m *Metrics) CheckpointFailed() { m.checkpointsFailed.Inc() }

// CheckpointLoaded counts a checkpoint that was loaded, at the start or to
// recover.
func (m *Metrics) CheckpointLoaded() { m.checkpointsLoaded.Inc() }

// A factory creates and registers collectors with less boilerplate.
type factory struct{ promauto.Factory }

func (f factory) counters(name, help string, labels ...string) *prometheus.CounterVec {
	return f.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
}

func (f factory) gauge(name, help string) prometheus.Gauge {
	return f.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
}

// gaugeFunc registers a gauge that is read at each scrape.
func (f factory) gaugeFunc(name, help string, read func() float64) {
	f.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, read)
}
