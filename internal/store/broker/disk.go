package broker

import (
	"context"
	"crypto/rand"
	"errors"
	"math"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"go.uber.org/zap"
)

// After one failed write, a NATS server refuses all further writes to that stream
// until it is restarted. The broker therefore replaces its embedded server as soon as the disk
// has free space again, so that the daemon itself need not be restarted:
//
//	writable ── a write fails ──▶ failed ── a probe file can be written ──▶ restarting
//	    ▲                           ▲                                         │
//	    │                           └────────── the start fails ──────────────┤
//	    └────────────────────────────────────── the start succeeds ───────────┘
//
// The failed server keeps running until then, so queries are answered meanwhile.
// The new one starts exactly as after a restart of the daemon, with a scrub of the
// files first, and listens on the same port. All clients reconnect.

const (
	// probeInterval is the time between two attempts to write the probe file.
	probeInterval = 500 * time.Millisecond
	// reconnectTimeout bounds the wait for the daemon's own connection to reach a replacement server.
	reconnectTimeout = 10 * time.Second
	// probeBytes is the size of the probe file: enough for the largest message.
	probeBytes = maxPayload
	// unlimitedStore is the storage limit of a replacement server. By default a server
	// derives its limit from the free space at its start, which is now misleadingly small.
	unlimitedStore = math.MaxInt64 / 2
)

// diskStatus records whether the embedded server can write to its disk.
type diskStatus struct {
	mu       sync.Mutex
	writable context.Context // ends, with the cause, when a write fails
	cancel   context.CancelCauseFunc
	// previous is the ended context of the server that is being replaced, or nil. Callers
	// see it until the replacement can be reached, so that no write is sent into the void.
	previous context.Context
}

func (d *diskStatus) context() context.Context {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.previous != nil {
		return d.previous
	}
	return d.writable
}

func (d *diskStatus) fail(cause error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.cancel(cause)
}

func (d *diskStatus) reset() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.writable, d.cancel = context.WithCancelCause(context.Background())
}

// beginRestart prepares a new context for the next server. The disk counts as failed until end is called.
func (d *diskStatus) beginRestart() (end func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.previous = d.writable
	d.writable, d.cancel = context.WithCancelCause(context.Background())
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.previous = nil
	}
}

// Writable returns a context that ends, with the cause, when the embedded server
// fails to write to its disk. That server then neither stores messages nor answers
// them with an error. Once the broker has recovered, Writable returns a new context.
func (b *Broker) Writable() context.Context { return b.disk.context() }

// recoverFromDiskFailures replaces the embedded server after each failed write, until ctx ends.
func (b *Broker) recoverFromDiskFailures(ctx context.Context) {
	e := b.server
	for {
		select {
		case <-ctx.Done():
			return
		case <-b.Writable().Done():
		}
		e.log.Error("the disk takes no more events; waiting for free space", zap.Error(context.Cause(b.Writable())))
		for b.Writable().Err() != nil {
			select {
			case <-ctx.Done():
				return
			case <-time.After(probeInterval):
			}
			if probeDisk(e.config.DataDir) == nil {
				b.restartServer(ctx)
			}
		}
		e.log.Info("the disk has room again")
	}
}

// restartServer replaces the embedded server. If that fails, the disk still counts as failed.
func (b *Broker) restartServer(ctx context.Context) {
	e := b.server
	e.log.Info("restarting the embedded NATS server")
	reconnected := b.Conn.StatusChanged(nats.CONNECTED)
	defer b.Conn.RemoveStatusListener(reconnected)
	e.shutdown()
	endRestart := b.disk.beginRestart()
	defer endRestart()
	err := e.start(ctx, b, unlimitedStore)
	if err == nil {
		select {
		case <-reconnected:
		case <-time.After(reconnectTimeout):
		case <-ctx.Done():
		}
	} else if ctx.Err() == nil {
		e.log.Error("cannot restart the embedded NATS server; trying again", zap.Error(err))
		b.disk.fail(err)
	}
}

// probeDisk writes, syncs and removes a file in dir. Its content is random, so that
// a file system with compression also has to allocate the full size.
func probeDisk(dir string) error {
	path := filepath.Join(dir, "probe")
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	chunk := make([]byte, 256<<10)
	for written := 0; written < probeBytes && err == nil; written += len(chunk) {
		rand.Read(chunk)
		_, err = f.Write(chunk)
	}
	return errors.Join(err, f.Sync(), f.Close(), os.Remove(path))
}
