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
	"time"

	"github.com/gofrs/flock"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/wire/tokens"
)

// maxPayload is the size of the largest message that the embedded server takes.
const maxPayload = 8 << 20

// SyncAlways as an interval syncs each message before it is acknowledged.
const SyncAlways time.Duration = 0

// Embedded describes a server to run inside the process.
type Embedded struct {
	DataDir      string
	Listen       *net.TCPAddr  // port 0 picks a free one
	SyncInterval time.Duration // the longest time that a message stays off the disk
	Tokens       tokens.Set
	Prefix       string // of the subjects that readers and writers may use
	TLS          *tls.Config
}

type embedded struct {
	*server.Server
	lock *flock.Flock
}

// Embed starts a server, and connects to it without a socket.
func Embed(ctx context.Context, c Embedded, log *zap.Logger) (_ *Broker, err error) {
	lock, err := lockFolder(c.DataDir)
	if err != nil {
		return nil, err
	}
	gate := newGate(c.Tokens, c.Prefix)
	if err := c.scrub(log); err != nil {
		return nil, errors.Join(err, lock.Unlock())
	}
	ns, err := server.NewServer(c.options(gate))
	if err != nil {
		return nil, errors.Join(fmt.Errorf("set up the embedded NATS server: %w", err), lock.Unlock())
	}
	b := newBroker()
	b.server = &embedded{ns, lock}
	defer func() {
		if err != nil {
			err = errors.Join(err, b.Close())
		}
	}()

	ns.SetLogger(serverLog{log.Named("nats").Sugar(), b}, false, false)
	gate.guard(ns)
	ns.Start()
	for !ns.ReadyForConnections(50 * time.Millisecond) {
		select {
		case err := <-b.failed:
			return nil, err
		case <-ctx.Done():
			return nil, ctx.Err()
		default:
		}
	}
	b.url = ns.ClientURL()
	nc, err := nats.Connect("", append(b.options(log), nats.InProcessServer(ns), nats.Token(gate.daemon.Owner))...)
	if err != nil {
		return nil, fmt.Errorf("connect to the embedded NATS server: %w", err)
	}
	if err := b.attach(ctx, nc, ""); err != nil {
		return b, err
	}
	return b, vet(nc)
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
		NoSigs:       true, // Its handler would exit before the last checkpoint.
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

// lockFolder keeps a second server off the folder: both would acknowledge the
// same sequences. The system releases the lock when the process dies.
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

func (e *embedded) room() int64 {
	if config := e.JetStreamConfig(); config != nil {
		return config.MaxStore
	}
	return 0
}

// sync flushes every file of the store. The server writes a message to its
// file before acknowledging it, and only puts off the fsync.
func (e *embedded) sync() error {
	return filepath.WalkDir(e.StoreDir(), func(path string, entry fs.DirEntry, err error) error {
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
	if runtime.GOOS == "windows" { // It syncs only what is open for writing, and no folders.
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

func (e *embedded) stop() error {
	e.Shutdown()
	e.WaitForShutdown()
	return e.lock.Unlock()
}
