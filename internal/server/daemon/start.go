package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/server/console"
	"github.com/costar-db/costar/internal/server/httpapi"
	"github.com/costar-db/costar/internal/server/memory"
	"github.com/costar-db/costar/internal/server/natsapi"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/telemetry"
	"github.com/costar-db/costar/internal/store/broker"
	"github.com/costar-db/costar/internal/store/consumer"
	"github.com/costar-db/costar/internal/store/recovery"
	"github.com/costar-db/costar/internal/store/stream"
)

// A stopping daemon waits requestGrace for requests in flight, and checkpointGrace for the
// last checkpoint. Together they stay below the ten seconds that Docker allows before it kills
// a container.
const requestGrace, checkpointGrace = time.Second, 6 * time.Second

// start starts the daemon's components in dependency order.
func (d *Daemon) start(ctx context.Context) error {
	certificate, err := d.config.tlsConfig()
	if err != nil {
		return err
	}
	front, err := d.openFront(certificate.Clone())
	if err != nil {
		return err
	}
	guard := memory.NewGuard(d.config.MaxMemory, d.log)
	if d.config.RebuildHugePages {
		guard.RebuildHugePages()
	}
	d.backend.Guard = guard
	if err := d.connect(ctx, certificate); err != nil {
		return err
	}
	store := dynamic.New()
	d.onStop(func() error { return checkReleased(store) })
	d.background(func(ctx context.Context) { guard.Run(ctx, store) })
	metrics := telemetry.New(store, func() telemetry.Status {
		return telemetry.Status{Ready: d.backend.Ready() == nil, Lag: d.backend.Lag()}
	})
	metrics.WatchOverload(d.backend.overload)
	if err := d.startConsumer(ctx, store, metrics); err != nil {
		return err
	}

	c := d.config
	service := query.NewService(&d.backend, c.Limits, metrics)
	d.background(func(ctx context.Context) {
		d.backend.answer(ctx, d.log, d.broker, c.Prefix, func() (*natsapi.Server, error) {
			return natsapi.Start(d.broker.Conn, service, natsapi.Config{Prefix: c.Prefix, Version: c.Version, Log: d.log})
		})
	})
	routes := httpapi.New(service, httpapi.Config{
		Tokens: c.tokens(), AllowHosts: c.AllowHosts, Profiles: c.Profiles,
		Metrics: metrics.Handler(), Console: console.Handler(), Backup: d.backupThrough(service), Upgrade: d.backend.Upgrade,
		Feeds: d.startFeeds(service, metrics), Log: d.log,
	})
	front.serve(limitUploads(routes, uploadBytes(guard.Limit()), int64(d.backend.MaxPayload())))
	d.onStop(func() error {
		service.Close()
		return front.stop() // The HTTP server must stop before the parts that its requests use.
	})
	return nil
}

// connect connects to the external NATS server, or starts the embedded one.
func (d *Daemon) connect(ctx context.Context, certificate *tls.Config) (err error) {
	c := d.config
	if c.NATSURL != "" {
		d.broker, err = broker.Dial(ctx, broker.External{URLs: c.NATSURL, Credentials: c.NATSCredentials, Domain: c.JSDomain, InboxPrefix: c.InboxPrefix}, d.log)
	} else {
		embedded := broker.Embedded{DataDir: c.DataDir, SyncInterval: c.SyncInterval, Tokens: c.tokens(), Prefix: c.Prefix, TLS: certificate}
		embedded.QueueBytes = brokerQueueBytes(d.backend.Limit())
		embedded.Listen, err = c.listenAddr("--nats-listen", c.NATSListen)
		if err == nil {
			d.broker, err = broker.Embed(ctx, embedded, d.log)
		}
	}
	if err == nil {
		d.onStop(d.broker.Close)
	}
	return err
}

func (d *Daemon) stream() stream.Stream {
	return stream.Stream{JS: d.broker.JS, Prefix: stream.Prefix(d.config.Prefix)}
}

// prepare creates the stream and the buckets if necessary, and creates the consumer without
// running it.
func (d *Daemon) prepare(ctx context.Context, store *dynamic.Store, metrics *telemetry.Metrics) (*recovery.Manager, error) {
	c := d.config
	checkpoints := &recovery.Store{
		Stream: d.stream(),
		// Half of the embedded server's storage is left to checkpoints, because the stream cannot be trimmed without them.
		Settings:           stream.Settings{Replicas: c.Replicas, DedupeWindow: c.DedupeWindow, MaxBytes: cmp.Or(c.MaxStreamBytes, d.broker.StorageLimit()/2)},
		CheckRestoreBudget: d.backend.CheckRestoreBudget,
		Observer:           metrics,
		Log:                d.log,
		Sync:               d.broker.Sync,
		Holder:             "embedded", // The lock on the data folder ensures that no other daemon has this name.
	}
	if c.NATSURL != "" {
		checkpoints.Holder = rand.Text()
	}
	prepare := func(ctx context.Context) error { return broker.Persist(ctx, d.log, checkpoints.Prepare) }
	if err := d.broker.Permitted(ctx, prepare); err != nil {
		return nil, err
	}
	if err := d.broker.CheckPermissions(checkpoints.Stream.Prefix.Name()); err != nil {
		return nil, err
	}
	d.warnOfSingleReplica(ctx)
	highWater, err := d.trackHighWater(checkpoints.Stream)
	if err != nil {
		return nil, err
	}
	manager := &recovery.Manager{Store: checkpoints, HighWater: highWater, AcceptLoss: c.AcceptLoss}
	upgrade := consumer.UpgradeAlways
	if c.NATSURL != "" {
		upgrade = consumer.UpgradeIfNew
	}
	d.backend.Consumer = consumer.New(consumer.Config{
		JetStream: d.broker.JS, Prefix: c.Prefix, Store: store, Recovery: manager,
		Writable: d.broker.Writable, Memory: d.backend.Guard, Upgrade: upgrade, Observer: metrics, Log: d.log,
	})
	return manager, nil
}

// warnOfSingleReplica warns an operator who uses a cluster but stores the stream on only one
// of its nodes.
func (d *Daemon) warnOfSingleReplica(ctx context.Context) {
	if d.config.NATSURL == "" || d.config.Replicas > 1 || len(d.broker.Conn.Servers()) < 3 {
		return
	}
	if handle, err := d.broker.JS.Stream(ctx, d.stream().Prefix.Name()); err == nil && handle.CachedInfo().Config.Replicas == 1 {
		d.log.Warn("only one node of the cluster holds the data; --replicas 3 survives its loss")
	}
}

// startConsumer starts to apply the stream to store, and to write checkpoints of it.
func (d *Daemon) startConsumer(ctx context.Context, store *dynamic.Store, metrics *telemetry.Metrics) error {
	manager, err := d.prepare(ctx, store, metrics)
	if err != nil {
		return err
	}
	checkpointer := &recovery.Checkpointer{
		Store: manager.Store, Source: d.backend.Consumer, OldestStep: d.backend.FeedLedger().OldestStep,
		Every: d.config.CheckpointEvery, Interval: d.config.CheckpointInterval,
	}
	d.onStop(func() error {
		defer d.backend.Close()
		ctx, cancel := context.WithTimeout(context.Background(), checkpointGrace)
		defer cancel()
		if err := checkpointer.Finish(ctx); err != nil {
			d.log.Warn("stopping without a last checkpoint; the next start replays the stream", zap.Error(err))
		}
		return nil
	})
	d.background(d.backend.Consumer.Run)
	d.background(checkpointer.Run)
	return nil
}

// checkReleased returns an error if a snapshot was never closed. It waits briefly, because
// requests whose connections were just closed may still be releasing theirs.
func checkReleased(store *dynamic.Store) error {
	for deadline := time.Now().Add(2 * time.Second); store.OpenSnapshots() > 0; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			return fmt.Errorf("%d snapshots were still open at the end", store.OpenSnapshots())
		}
	}
	return nil
}
