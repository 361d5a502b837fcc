// Package broker provides the daemon's connection to JetStream. The NATS server is
// either embedded in the daemon's process ([Embed]), or external ([Dial]).
package broker

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"
)

// Broker is an open connection, and the server behind it if that is embedded.
type Broker struct {
	Conn *nats.Conn
	JS   jetstream.JetStream

	url     string
	server  *embedded // nil if the server is external
	failed  chan error
	denials denials
	disk    diskStatus
}

func newBroker() *Broker {
	b := &Broker{failed: make(chan error, 1)}
	b.disk.reset()
	return b
}

// URL returns the address at which producers reach the server, without credentials.
func (b *Broker) URL() string { return b.url }

// Failed returns a channel that receives an error if the connection or the embedded
// server ends permanently.
func (b *Broker) Failed() <-chan error { return b.failed }

// StorageLimit returns how many bytes the embedded server may store, or 0 for an external one.
func (b *Broker) StorageLimit() int64 {
	if b.server == nil {
		return 0
	}
	return b.server.room
}

// Sync writes everything that the embedded server has acknowledged to disk. It does
// nothing for an external server, because NATS has no request for that.
func (b *Broker) Sync() error {
	if b.server == nil {
		return nil
	}
	return b.server.sync()
}

// Close sends what is buffered, disconnects, and stops the embedded server.
func (b *Broker) Close() error {
	if b.Conn != nil {
		if b.Conn.IsConnected() {
			_ = b.Conn.FlushTimeout(time.Second) // Nothing that was acknowledged depends on it.
		}
		b.Conn.Close()
	}
	if b.server == nil {
		return nil
	}
	return b.server.stop()
}

func (b *Broker) fail(err error) {
	select {
	case b.failed <- err:
	default:
	}
}

// options returns the settings that make a connection reconnect without limit, and log its events.
func (b *Broker) options(log *zap.Logger) []nats.Option {
	return []nats.Option{
		nats.Name("costar"),
		nats.MaxReconnects(-1),
		nats.ReconnectWait(250 * time.Millisecond),
		// Writes are not buffered while disconnected. A buffered write could be stored
		// long after its caller was told that it had failed.
		nats.ReconnectBufSize(-1),
		nats.PingInterval(5 * time.Second),
		nats.FlusherTimeout(10 * time.Second),
		nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			log.Warn("lost the connection to NATS", zap.Error(err))
		}),
		nats.ReconnectHandler(func(nc *nats.Conn) {
			log.Info("reconnected to NATS", zap.String("server", nc.ConnectedAddr()))
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			log.Warn("NATS reported an error", zap.Error(err))
			b.denials.notice(err)
		}),
		nats.ClosedHandler(func(nc *nats.Conn) {
			b.fail(errors.Join(errors.New("NATS closed the connection for good"), nc.LastError()))
		}),
	}
}

var errNoDomain = errors.New("does not reach the JetStream domain")

// attach checks that the server behind nc can hold a deployment.
func (b *Broker) attach(ctx context.Context, nc *nats.Conn, domain string) (err error) {
	b.Conn = nc
	if err := checkVersion(nc.ConnectedServerVersion()); err != nil {
		return fmt.Errorf("NATS at %s: %w", b.url, err)
	}
	if domain == "" {
		b.JS, err = jetstream.New(nc)
	} else {
		b.JS, err = jetstream.NewWithDomain(nc, domain)
	}
	if err != nil {
		return err
	}
	ctx, stop := b.UntilDenied(ctx, "")
	defer stop()
	_, err = b.JS.AccountInfo(ctx)
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
		return fmt.Errorf("NATS at %s has no JetStream for this account: enable it in the account's settings", b.url)
	case errors.Is(err, jetstream.ErrJetStreamNotEnabled) && domain != "":
		return fmt.Errorf("NATS at %s %w %q: check --js-domain, and the links of the leaf node", b.url, errNoDomain, domain)
	case errors.Is(err, jetstream.ErrJetStreamNotEnabled):
		return fmt.Errorf("NATS at %s has no JetStream: start it with --jetstream, or on a leaf node name the hub's domain with --js-domain", b.url)
	}
	return nil // Any other error means that the cluster has not elected a leader yet.
}

// checkVersion refuses servers before 2.10. They discard a stream's metadata, which holds its identity.
func checkVersion(version string) error {
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err != nil || major < 2 || major == 2 && minor < 10 {
		return fmt.Errorf("its version is %q, and costar needs 2.10 or later", version)
	}
	return nil
}
