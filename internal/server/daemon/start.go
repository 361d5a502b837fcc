package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/ingest"
	"github.com/costar-db/costar/internal/server/console"
	"github.com/costar-db/costar/internal/server/httpapi"
	"github.com/costar-db/costar/internal/server/natsapi"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/telemetry"
	"github.com/costar-db/costar/internal/store/broker"
	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/stream"
)

// Stopping waits this long for requests under way, and for the last
// checkpoint. Together they stay below the ten seconds that Docker grants.
const requestGrace, checkpointGrace = time.Second, 6 * time.Second

// start starts the parts, each after those that it uses.
func (d *Daemon) start(ctx context.Context) error {
	certificate, err := d.config.tlsConfig()
	if err != nil {
		return err
	}
	listener, err := d.listen()
	if err != nil {
		return err
	}
	if err := d.connect(ctx, certificate.Clone()); err != nil {
		return err
	}
	store := dynamic.New()
	d.onStop(func() error { return checkReleased(store) })
	figures := telemetry.New(store, func() telemetry.Status {
		return telemetry.Status{Ready: d.backend.Ready() == nil, Lag: d.backend.Lag()}
	})
	if err := d.follow(ctx, store, figures); err != nil {
		return err
	}

	c := d.config
	service := query.NewService(&d.backend, c.Limits, figures)
	d.background(func(ctx context.Context) {
		d.backend.answer(ctx, d.log, d.broker, c.Prefix, func() (*natsapi.Server, error) {
			return natsapi.Start(d.broker.Conn, service, natsapi.Config{Prefix: c.Prefix, Version: c.Version, Log: d.log})
		})
	})
	d.serveHTTP(listener, certificate, httpapi.New(service, httpapi.Config{
		Tokens: c.tokens(), AllowHosts: c.AllowHosts, Profiles: c.Profiles,
		Metrics: figures.Handler(), Console: console.Handler(), Backup: d.backup, Log: d.log,
	}))
	d.onStop(func() error {
		service.Close()
		return nil
	})
	return nil
}

func (d *Daemon) listen() (net.Listener, error) {
	addr, err := d.config.listenAddr("--http", d.config.HTTPAddr)
	if err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot %w: choose another --http", err)
	}
	d.onStop(func() error {
		_ = listener.Close() // The server has closed it, unless the start failed.
		return nil
	})
	return listener, nil
}

func (d *Daemon) connect(ctx context.Context, certificate *tls.Config) (err error) {
	c := d.config
	if c.NATSURL != "" {
		d.broker, err = broker.Dial(ctx, broker.External{URLs: c.NATSURL, Credentials: c.NATSCredentials, Domain: c.JSDomain, InboxPrefix: c.InboxPrefix}, d.log)
	} else {
		embedded := broker.Embedded{DataDir: c.DataDir, SyncInterval: c.SyncInterval, Tokens: c.tokens(), Prefix: c.Prefix, TLS: certificate}
		if embedded.Listen, err = c.listenAddr("--nats-listen", c.NATSListen); err == nil {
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

// prepare sets up the deployment on the broker, and a follower that is yet to run.
func (d *Daemon) prepare(ctx context.Context, store *dynamic.Store, figures *telemetry.Metrics) (*checkpoint.Guard, error) {
	c := d.config
	checkpoints := &checkpoint.Store{
		Stream: d.stream(),
		// Half of the room is left to checkpoints: without one, nothing can be trimmed.
		Settings: stream.Settings{Replicas: c.Replicas, DedupeWindow: c.DedupeWindow, MaxBytes: cmp.Or(c.MaxStreamBytes, d.broker.Room()/2)},
		Observer: figures,
		Log:      d.log,
	}
	prepare := func(ctx context.Context) error { return broker.Persist(ctx, d.log, checkpoints.Prepare) }
	if err := d.broker.Permitted(ctx, prepare); err != nil {
		return nil, err
	}
	if err := d.broker.CheckPermissions(checkpoints.Stream.Prefix.Name()); err != nil {
		return nil, err
	}
	witness, err := d.witness(checkpoints.Stream)
	if err != nil {
		return nil, err
	}
	keeper := &checkpoint.Keeper{
		Store: checkpoints, Every: c.CheckpointEvery, Interval: c.CheckpointInterval,
		Holder: "embedded", // The lock on the data folder leaves it no namesake.
		Sync:   d.broker.Sync,
	}
	if c.NATSURL != "" {
		keeper.Holder = rand.Text()
	}
	guard := &checkpoint.Guard{Keeper: keeper, Witness: witness, AcceptLoss: c.AcceptLoss}
	d.backend.Follower = ingest.NewFollower(ingest.Config{
		JetStream: d.broker.JS, Prefix: c.Prefix, Store: store, Checkpoints: guard,
		Writable: d.broker.Writable(), Observer: figures, Log: d.log,
	})
	keeper.Source = d.backend.Follower
	return guard, nil
}

// follow starts to apply the stream to store, and to keep checkpoints of it.
func (d *Daemon) follow(ctx context.Context, store *dynamic.Store, figures *telemetry.Metrics) error {
	guard, err := d.prepare(ctx, store, figures)
	if err != nil {
		return err
	}
	keeper := guard.Keeper
	d.onStop(func() error {
		defer d.backend.Close()
		ctx, cancel := context.WithTimeout(context.Background(), checkpointGrace)
		defer cancel()
		if err := keeper.Finish(ctx); err != nil {
			d.log.Warn("stopping without a last checkpoint; the next start replays the stream", zap.Error(err))
		}
		return nil
	})
	d.background(d.backend.Run)
	d.background(keeper.Run)
	return nil
}

func (d *Daemon) serveHTTP(listener net.Listener, certificate *tls.Config, handler http.Handler) {
	d.httpURL = "http://" + listener.Addr().String()
	if certificate != nil {
		d.httpURL = "https://" + listener.Addr().String()
		listener = tls.NewListener(listener, certificate)
	}
	server := httpapi.NewServer(handler, d.log)
	go func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.end(fmt.Errorf("serve HTTP: %w", err))
		}
	}()
	d.onStop(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), requestGrace)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			return server.Close()
		}
		return nil
	})
}

// checkReleased turns a forgotten snapshot into an error. Requests whose
// connections were just cut get a moment to let go of theirs.
func checkReleased(store *dynamic.Store) error {
	for deadline := time.Now().Add(2 * time.Second); store.OpenSnapshots() > 0; time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			return fmt.Errorf("%d snapshots were still open at the end", store.OpenSnapshots())
		}
	}
	return nil
}
