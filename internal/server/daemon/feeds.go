package daemon

import (
	"github.com/costar-db/costar/internal/server/feeds"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/telemetry"
	"github.com/costar-db/costar/internal/store/feedlog"
)

// startFeeds has the daemon take its part in writing feeds. Until there is one, that asks nothing of the broker.
func (d *Daemon) startFeeds(queries *query.Service, figures *telemetry.Metrics) *feeds.Service {
	c := d.config
	service := feeds.New(feeds.Config{
		Ledger: d.backend.FeedLedger(),
		Lines: &feedlog.Log{
			JS: d.broker.JS, Prefix: d.stream().Prefix, Replicas: c.Replicas, Retention: c.FeedRetention,
			// Events may take half of the embedded server's room, and checkpoints need most of the rest.
			MaxBytes: c.MaxFeedBytes, DefaultBytes: d.broker.Room() / 8,
		},
		Queries: queries, Alone: c.NATSURL == "", Permitted: d.broker.Permitted, Log: d.log,
	})
	figures.WatchFeeds(service.Present)
	d.background(service.Run)
	return service
}
