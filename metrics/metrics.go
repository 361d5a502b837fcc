// Package metrics shows the relations of a [dynamic.Store] to Prometheus, under
// the names that a daemon gives them:
//
//	prometheus.MustRegister(metrics.NewCollector(store))
//
// The figures are read at each scrape, so they are never stale and cost
// updates nothing.
package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/server/telemetry"
)

// NewCollector returns a collector that reads all its figures from one snapshot,
// so they agree with each other, and a dropped relation leaves no series behind.
func NewCollector(store *dynamic.Store) prometheus.Collector { return telemetry.NewCollector(store) }
