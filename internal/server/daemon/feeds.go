package daemon

import (
	"github.com/costar-db/costar/internal/server/feeds"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/telemetry"
	"github.com/costar-db/costar/internal/store/feedlog"
)

// startFeeds starts the service that writes feeds. It sends no request to the broker until a
// feed exists.
func (d *Daemon) startFeeds(queries *query.Service, metrics *telemetry.Metrics) *feeds.Service {
	c := d.config
	service := feeds.New(feeds.Config{
		Ledger: d.backend.FeedLedger(),
		Lines: &feedlog.Log{
			JS: d.broker.JS, Prefix: d.stream().Prefix, Replicas: c.Replicas, Retention: c.FeedRetention,
			// Events may take half of the embedded server's storage, and checkpoints need most
			// of the rest.
			MaxBytes: c.MaxFeedBytes, DefaultBytes: d.broker.StorageLimit() / 8,
		},
		Queries: queries, Alone: c.NATSURL == "", Permitted: d.broker.Permitted, Log: d.log,
	})
	metrics.WatchFeeds(service.Present)
	d.background(service.Run)
	return service
}
