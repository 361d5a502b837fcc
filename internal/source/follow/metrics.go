package follow

import (
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// MetricsHandler serves the follower's metrics, labelled with the relation.
func (f *Follower) MetricsHandler(relation string) http.Handler {
	registry := prometheus.NewRegistry()
	named := func(name, help string) prometheus.Opts {
		return prometheus.Opts{Name: "costar_follow_" + name, Help: help, ConstLabels: prometheus.Labels{"relation": relation}}
	}
	counter := func(name, help string, count *atomic.Int64) {
		registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts(named(name, help)), func() float64 { return float64(count.Load()) }))
	}
	counter("changes_total", "Changes that the daemon has stored.", &f.progress.changes)
	counter("skipped_total", "Records that the mapping could not use.", &f.progress.skipped)
	counter("failures_total", "Failures after which the follower tried again.", &f.progress.failures)
	registry.MustRegister(prometheus.NewGaugeFunc(
		prometheus.GaugeOpts(named("lag_seconds", "Time since the relation was last known to equal the source.")),
		func() float64 { return f.Progress().Lag.Seconds() }))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}
