package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/server/memory"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/telemetry"
	"github.com/costar-db/costar/internal/store/backup"
	"github.com/costar-db/costar/internal/store/broker"
	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/recovery"
	"github.com/costar-db/costar/internal/store/state"
)

// backupTimeout is how long a backup waits for the daemon to catch up with the stream.
const backupTimeout = 45 * time.Second

var errBehind = api.CodeNotReady.New(
	"the daemon is behind the stream, so a backup would lack acknowledged events",
	"try again when it has caught up, or ask another replica")

// backupThrough returns a function that writes a backup as one of the service's reads.
func (d *Daemon) backupThrough(service *query.Service) func(context.Context, query.Output) error {
	return func(ctx context.Context, out query.Output) error { return d.backup(ctx, service, out) }
}

// backup writes a checkpoint that contains every write which any replica had acknowledged
// before the call.
func (d *Daemon) backup(ctx context.Context, service *query.Service, out query.Output) error {
	if err := d.backend.Consumer.Ready(); err != nil {
		return err
	}
	info, err := d.stream().Info(ctx)
	if err != nil {
		return api.CodeBrokerUnavailable.New(err.Error(), "try again shortly")
	}
	wait, cancel := context.WithTimeout(ctx, backupTimeout)
	defer cancel()
	reached, err := d.backend.Snapshot(wait, info.Last, "")
	if errors.Is(err, context.DeadlineExceeded) {
		return errBehind
	} else if err != nil {
		return err
	}
	reached.Close()
	ledger, snapshot := d.backend.Capture(math.MaxUint64)
	defer snapshot.Close()
	if ledger.Seq < info.Last { // The consumer has just restored an earlier checkpoint.
		return errBehind
	}
	return service.Backup(ctx, snapshot, out, func(w io.Writer) error { return checkpoint.Write(w, ledger, snapshot) })
}

// Restored describes a deployment that was made from a backup.
type Restored struct {
	Seq       uint64 `json:"seq"`
	Relations int    `json:"relations"`
	Tuples    int    `json:"tuples"`
	// Feeds is the number of feeds that were defined. Their lines are not part of a backup.
	Feeds int `json:"feeds,omitempty"`
}

// Restore loads the backup in dir into the empty deployment that c describes. It then verifies
// the result by reading it back as a starting daemon would.
func Restore(ctx context.Context, c Config, dir string) (_ Restored, err error) {
	if err := c.Check(); err != nil {
		return Restored{}, err
	}
	saved, err := backup.Load(dir)
	if err != nil {
		return Restored{}, err
	}
	want := sizes(saved)

	c.AcceptLoss = false
	c.NATSListen, c.Token = "127.0.0.1:0", rand.Text() // No other client should reach the embedded server.
	d := &Daemon{config: c, log: cmp.Or(c.Log, zap.NewNop())}
	d.backend.Guard = memory.NewGuard(c.MaxMemory, d.log)
	defer func() { err = errors.Join(err, d.stop()) }()
	if err := d.connect(ctx, nil); err != nil {
		return Restored{}, err
	}
	target := &recovery.Store{Stream: d.stream()}
	checkEmpty := func(ctx context.Context) error { return broker.Persist(ctx, d.log, target.CheckEmpty) }
	if err := d.broker.Permitted(ctx, checkEmpty); err != nil {
		return Restored{}, err
	}
	store := dynamic.New()
	manager, err := d.prepare(ctx, store, telemetry.New(store, nil))
	if err != nil {
		return Restored{}, err
	}
	if err := manager.Seed(ctx, saved); err != nil {
		return Restored{}, err
	}
	found, err := manager.Load(ctx)
	if err == nil && (found.Seq != saved.Seq || !maps.Equal(sizes(found), want)) {
		err = errors.New("it differs from the backup")
	}
	if err != nil {
		return Restored{}, fmt.Errorf("read back what was restored: %w", err)
	}
	restored := Restored{Seq: found.Seq, Relations: len(want), Feeds: len(found.Feeds.List)}
	for _, tuples := range want {
		restored.Tuples += tuples
	}
	return restored, nil
}

// sizes returns the number of tuples in each relation.
func sizes(s *state.State) map[string]int {
	tuples := map[string]int{}
	for name, relation := range s.Relations {
		tuples[name] = relation.View().Len()
	}
	return tuples
}
