package broker

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/wire/tokens"
)

// maxPayload is the size of the largest message that the embedded server takes.
const maxPayload = 8 << 20

// SyncAlways is the sync interval that puts each message on disk before it is acknowledged.
const SyncAlways time.Duration = 0

// Embedded describes a NATS server to run inside the process.
type Embedded struct {
	DataDir      string
	Listen       *net.TCPAddr  // Port 0 picks a free port.
	SyncInterval time.Duration // the longest time for which a stored message may not be on disk
	Tokens       tokens.Set
	Prefix       string // the first token of the subjects that readers and writers may use
	TLS          *tls.Config
	// QueueBytes limits the memory of the published messages that wait to be
	// stored in one stream. Beyond it the server refuses them. 0 is NATS's default.
	QueueBytes int64
}

// embedded is the running server, and what is needed to replace it after a disk failure.
type embedded struct {
	config Embedded
	log    *zap.Logger
	lock   *flock.Flock
	gate   *gate
	room   int64 // how many bytes the first server was allowed to store

	current atomic.Pointer[server.Server]

	stopRecovery context.CancelFunc
	recovery     sync.WaitGroup
}

// Embed starts a server, and connects to it without a socket.
func Embed(ctx context.Context, c Embedded, log *zap.Logger) (_ *Broker, err error) {
	lock, err := lockFolder(c.DataDir)
	if err != nil {
		return nil, err
	}
	recoveryCtx, stopRecovery := context.WithCancel(context.Background())
	e := &embedded{config: c, log: log, lock: lock, gate: newGate(c.Tokens, c.Prefix), stopRecovery: stopRecovery}
	b := newBroker()
	b.server = e
	defer func() {
		if err != nil {
			err = errors.Join(err, b.Close())
		}
	}()

	if err := e.start(ctx, b, 0); err != nil {
		return nil, err
	}
	ns := e.current.Load()
	b.url = ns.ClientURL()
	if config := ns.JetStreamConfig(); config != nil {
		e.room = config.MaxStore
	}
	// A replacement must listen on the same port, even if the port was picked at random.
	e.config.Listen = &net.TCPAddr{IP: c.Listen.IP, Port: ns.Addr().(*net.TCPAddr).Port}

	nc, err := nats.Connect("", append(b.options(log), nats.InProcessServer(e), nats.Token(e.gate.daemon.Owner))...)
	if err != nil {
		return nil, fmt.Errorf("connect to the embedded NATS server: %w", err)
	}
	if err := b.attach(ctx, nc, ""); err != nil {
		return nil, err
	}
	if err := filterConsumerRequests(nc); err != nil {
		return nil, err
	}
	e.recovery.Go(func() { b.recoverFromDiskFailures(recoveryCtx) })
	return b, nil
}

// start scrubs the store's files, and starts a server on them. With a maxStore of 0,
// the server derives its storage limit from the free space on the disk.
func (e *embedded) start(ctx context.Context, b *Broker, maxStore int64) error {
	if err := e.config.scrub(e.log); err != nil {
		return err
	}
	options := e.config.options(e.gate)
	options.JetStreamMaxStore = maxStore
	ns, err := server.NewServer(options)
	if err != nil {
		return fmt.Errorf("set up the embedded NATS server: %w", err)
	}
	starting, failStart := context.WithCancelCause(ctx)
	defer failStart(nil)
	fatal := func(err error) {
		failStart(err)
		if e.current.Load() == ns {
			b.fail(err)
		}
	}
	ns.SetLogger(serverLog{e.log.Named("nats").Sugar(), fatal, b.disk.fail}, false, false)
	e.gate.guard(ns)
	ns.Start()
	for !ns.ReadyForConnections(50 * time.Millisecond) {
		if starting.Err() != nil {
			ns.Shutdown()
			ns.WaitForShutdown()
			return context.Cause(starting)
		}
	}
	e.current.Store(ns)
	return nil
}

// InProcessConn connects the daemon to whichever server is running.
func (e *embedded) InProcessConn() (net.Conn, error) {
	ns := e.current.Load()
	if ns == nil {
		return nil, errors.New("the embedded NATS server is restarting")
	}
	return ns.InProcessConn()
}

// shutdown stops the running server, if there is one.
func (e *embedded) shutdown() {
	if ns := e.current.Swap(nil); ns != nil {
		ns.Shutdown()
		ns.WaitForShutdown()
	}
}

// stop ends the server permanently, and unlocks the data folder.
func (e *embedded) stop() error {
	e.stopRecovery()
	e.recovery.Wait()
	e.shutdown()
	return e.lock.Unlock()
}

func (c Embedded) options(gate *gate) *server.Options {
	o := &server.Options{
		ServerName:   "costar",
		Port:         c.Listen.Port,
		JetStream:    true,
		StoreDir:     c.DataDir,
		SyncInterval: c.SyncInterval,
		SyncAlways:   c.SyncInterval == SyncAlways,
		MaxPayload:   maxPayload,
		TLSConfig:    c.TLS,
		NoSigs:       true, // The server's signal handler would exit before the last checkpoint.

		StreamMaxBufferedSize: c.QueueBytes,
	}
	if !c.Tokens.Open() {
		o.CustomClientAuthentication = gate
	}
	if c.Listen.IP != nil {
		o.Host = c.Listen.IP.String()
	}
	if o.Port == 0 {
		o.Port = server.RANDOM_PORT
	}
	return o
}

// lockFolder takes an exclusive lock on the data folder. Two servers on one folder would both
// acknowledge the same sequences. The operating system releases the lock when the process
// dies.
func lockFolder(dir string) (*flock.Flock, error) {
	if dir == "" {
		return nil, errors.New("the embedded NATS server needs a data folder: set --data")
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("make the data folder: %w", err)
	}
	lock := flock.New(filepath.Join(dir, "lock"))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("lock the data folder: %w", err)
	}
	if !locked {
		return nil, fmt.Errorf("the data folder %s is in use by another costar: stop that one, or choose another --data", dir)
	}
	return lock, nil
}

// sync calls fsync on every file of the store. That is enough to make all acknowledged
// messages durable, because the server writes a message to its file before it acknowledges it,
// and delays only the fsync.
func (e *embedded) sync() error {
	return filepath.WalkDir(filepath.Join(e.config.DataDir, server.JetStreamStoreDir), func(path string, entry fs.DirEntry, err error) error {
		if err == nil {
			err = syncPath(path, entry.IsDir())
		}
		if errors.Is(err, fs.ErrNotExist) {
			return nil // The server has removed it meanwhile.
		}
		return err
	})
}

func syncPath(path string, isDir bool) error {
	mode := os.O_RDONLY
	if runtime.GOOS == "windows" { // Windows syncs only files that are open for writing, and no folders.
		if isDir {
			return nil
		}
		mode = os.O_WRONLY
	}
	f, err := os.OpenFile(path, mode, 0)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
