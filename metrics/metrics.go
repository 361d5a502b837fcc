// Package metrics exports statistics of the relations in a [dynamic.Store] to
// Prometheus, under the same names as the daemon:
//
//	prometheus.MustRegister(metrics.NewCollector(store))
//
// The statistics are read at each scrape, so they are never stale and add no work
// to updates.
package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/server/telemetry"
)

// NewCollector returns a collector that reads all statistics from one snapshot. They are
// therefore consistent with each other, and the series of a dropped relation disappear.
func NewCollector(store *dynamic.Store) prometheus.Collector { return telemetry.NewCollector(store) }
