package telemetry

import (
	"math/big"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/relation"
)

var (
	sequenceDesc  = describe("costar_applied_sequence", "Stream sequence of the last message applied.")
	snapshotsDesc = describe("costar_open_snapshots", "Snapshots held by queries, pins and checkpoints.")
)

var relationGauges = []struct {
	desc  *prometheus.Desc
	value func(*dynamic.Relation) float64
}{
	{
		describe("costar_relation_tuples", "Tuples in the relation.", "relation"),
		func(r *dynamic.Relation) float64 { return float64(r.Len()) },
	},
	{
		describe("costar_relation_members", "Distinct members in the relation.", "relation"),
		func(r *dynamic.Relation) float64 { return float64(r.Members().Len()) },
	},
	{
		describe("costar_relation_keys", "Distinct keys in the relation.", "relation"),
		func(r *dynamic.Relation) float64 { return float64(r.Keys().Len()) },
	},
	{
		describe("costar_relation_max_degree", "Members of the relation's largest key.", "relation"),
		func(r *dynamic.Relation) float64 { return float64(r.MaxDegree()) },
	},
	{
		describe("costar_relation_join_size", "Size of the relation's self-join for k=2, before duplicates are dropped.", "relation"),
		joinSize,
	},
	{
		describe("costar_relation_top_hub_share", "Share of that join, from 0 to 1, that comes from the largest key.", "relation"),
		topHubShare,
	},
}

// These metrics exist only for a relation that has records, a ttl or a source.
var (
	recordsDesc      = describe("costar_relation_records", "Records that give the relation's tuples.", "relation")
	overdueDesc      = describe("costar_relation_overdue_seconds", "For how long the relation's oldest tuple has been due to expire.", "relation")
	expiredDesc      = describe("costar_relation_expired_tuples_total", "Tuples that the relation's ttl has removed.", "relation")
	dueOnArrivalDesc = describe("costar_relation_due_on_arrival_total", "Events that were older than the relation's ttl, and not stored.", "relation")
)

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

func joinSize(r *dynamic.Relation) float64 {
	size, _ := new(big.Float).SetInt(r.JoinSize(2)).Float64()
	return size
}

func topHubShare(r *dynamic.Relation) float64 {
	degree := float64(r.MaxDegree())
	if degree == 0 {
		return 0
	}
	return degree * degree / joinSize(r)
}

// NewCollector returns a collector of a store's statistics. Each scrape reads them from one snapshot.
func NewCollector(store *dynamic.Store) prometheus.Collector { return collector{store} }

type collector struct{ store *dynamic.Store }

func (collector) Describe(out chan<- *prometheus.Desc) {
	out <- sequenceDesc
	out <- snapshotsDesc
	out <- recordsDesc
	out <- overdueDesc
	out <- expiredDesc
	out <- dueOnArrivalDesc
	for _, g := range relationGauges {
		out <- g.desc
	}
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}

	gauge(snapshotsDesc, float64(c.store.OpenSnapshots())) // This comes first, so that the snapshot below is not counted.

	snap := c.store.Snapshot()
	defer snap.Close()
	gauge(sequenceDesc, float64(snap.Seq()))
	for _, name := range snap.Names() {
		r, _ := snap.Relation(name)
		for _, g := range relationGauges {
			gauge(g.desc, g.value(r), name)
		}
		if relation.Of(r) == nil {
			continue
		}
		stats := relation.Of(r).Stats()
		gauge(recordsDesc, float64(stats.Records), name)
		gauge(overdueDesc, max(time.Since(time.Unix(0, stats.NextExpiry)).Seconds(), 0), name)
		out <- prometheus.MustNewConstMetric(expiredDesc, prometheus.CounterValue, float64(stats.Expired), name)
		out <- prometheus.MustNewConstMetric(dueOnArrivalDesc, prometheus.CounterValue, float64(stats.DueOnArrival), name)
	}
}
