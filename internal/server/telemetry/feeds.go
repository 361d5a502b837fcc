package telemetry

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/costar-db/costar/api"
)

// Feed is the [Kind] under which the rows written to feeds are counted.
const Feed Kind = "feed"

// AddRows counts rows that belong to no query.
func (m *Metrics) AddRows(kind Kind, n uint64) {
	m.queries.rows.WithLabelValues(string(kind)).Add(float64(n))
}

var (
	feedSeq   = prometheus.NewDesc("costar_feed_sequence", "Sequence up to which a feed's lines are stored.", []string{"feed"}, nil)
	feedLag   = prometheus.NewDesc("costar_feed_lag_messages", "Messages that are applied, but whose changes are not yet in the feed.", []string{"feed"}, nil)
	feedStuck = prometheus.NewDesc("costar_feed_stuck", "1 if a feed is waiting or has failed, and 0 if not.", []string{"feed"}, nil)
)

// WatchFeeds registers gauges for each feed, and calls list at each scrape to read them. Call it only once.
func (m *Metrics) WatchFeeds(list func() []api.Feed) {
	m.registry.MustRegister(feedCollector(list))
	m.AddRows(Feed, 0)
}

type feedCollector func() []api.Feed

func (feedCollector) Describe(descs chan<- *prometheus.Desc) {
	descs <- feedSeq
	descs <- feedLag
	descs <- feedStuck
}

func (list feedCollector) Collect(metrics chan<- prometheus.Metric) {
	for _, feed := range list() {
		stuck := oneIf(feed.State != api.FeedRunning)
		metrics <- prometheus.MustNewConstMetric(feedSeq, prometheus.GaugeValue, float64(feed.Seq), feed.Name)
		metrics <- prometheus.MustNewConstMetric(feedLag, prometheus.GaugeValue, float64(feed.Lag), feed.Name)
		metrics <- prometheus.MustNewConstMetric(feedStuck, prometheus.GaugeValue, stuck, feed.Name)
	}
}
