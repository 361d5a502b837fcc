package recovery

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// A lease is one period in which this daemon may change the checkpoints and the
// stream. Its methods are the steps that need that right.
type lease struct {
	Store   *Store
	pointer *pointer
	info    *stream.Info // what the stream held when it was last inspected
	objects *objectBucket
	renewed time.Time // by the local clock
	// usable lists the checkpoints in the pointer that the stream continues, newest first.
	usable []entry
}

// acquireLease takes the lease by writing p with this daemon as its holder. It
// fails with errLeaseLost if the pointer has changed since p was read.
func (s *Store) acquireLease(ctx context.Context, p *pointer, info *stream.Info) (*lease, error) {
	// Someone may have deleted the buckets. A running daemon can refill them from its memory.
	bucket, err := s.ensureBuckets(ctx, p)
	if err != nil {
		return nil, err
	}
	p.bucket = bucket
	l := &lease{Store: s, pointer: p, info: info}
	l.objects, err = openObjectBucket(ctx, s.Stream.JS, s.Stream.Prefix.Name())
	if err != nil {
		return nil, err
	}
	p.Holder = s.Holder
	return l, l.renew(ctx)
}

// renew writes the pointer, which extends the lease. It fails if the lease was lost.
func (l *lease) renew(ctx context.Context) error {
	l.renewed = time.Now()
	return l.pointer.save(ctx)
}

// keepAlive returns a function for long operations to call often. It renews the lease from time to time.
func (l *lease) keepAlive(ctx context.Context) func() error {
	return func() error {
		if time.Since(l.renewed) < leaseDuration/6 {
			return ctx.Err()
		}
		return l.renew(ctx)
	}
}

// release gives up the lease, even if ctx has ended. If that fails, the lease expires by itself.
func (l *lease) release(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	l.pointer.Holder = ""
	_ = l.renew(ctx)
}

// findUsable fills l.usable. It fails if a checkpoint is ahead of the stream. Such a
// checkpoint is the only copy of some messages, and must be left for the [Manager].
func (l *lease) findUsable(ctx context.Context) error {
	for _, e := range l.pointer.Checkpoints {
		if err := l.info.Continues(ctx, e.Mark); err == nil {
			l.usable = append(l.usable, e)
		} else if !stream.HasKind(err, stream.Gap) {
			return err
		}
	}
	return nil
}

// checkpoint writes the source's state, and makes it the newest checkpoint.
func (l *lease) checkpoint(ctx context.Context, source Source, from uint64) error {
	began := time.Now()
	// The remains of a failed attempt may be what fills the disk, so they are deleted first.
	if err := l.collectGarbage(ctx); err != nil {
		return err
	}
	ledger, snapshot := source.Capture(from)
	written, err := l.write(ctx, ledger, snapshot)
	if err != nil {
		return err
	}
	if err := l.commit(ctx, written); err != nil {
		return err
	}
	took := time.Since(began)
	l.Store.Observer.CheckpointWritten(written.Seq, written.Bytes, took)
	l.Store.Log.Info("wrote a checkpoint", zap.Uint64("seq", written.Seq), zap.Int64("bytes", written.Bytes), zap.Duration("took", took))
	return l.collectGarbage(ctx)
}

// write stores a checkpoint, closes the snapshot, and verifies the checkpoint by reading
// it back. It uses a new name, so that a failed write cannot destroy an older checkpoint.
func (l *lease) write(ctx context.Context, ledger state.Ledger, snapshot *dynamic.Snapshot) (entry, error) {
	l.Store.Log.Debug("writing a checkpoint", zap.Uint64("seq", ledger.Seq))
	e := entry{Mark: ledger.Mark, Name: fmt.Sprintf("%d-%s", ledger.Seq, rand.Text()[:10])}
	w := &partWriter{ctx: ctx, objects: l.objects, entry: &e, beforePart: l.keepAlive(ctx)}
	err := checkpoint.Write(w, ledger, snapshot)
	snapshot.Close()
	if err == nil {
		err = w.flush()
	}
	if err != nil {
		return e, fmt.Errorf("write a checkpoint: %w", err)
	}
	if err := checkpoint.Verify(l.reader(ctx, e)); err != nil {
		return e, fmt.Errorf("read back the checkpoint %s: %w", e.Name, err)
	}
	return e, nil
}

func (l *lease) reader(ctx context.Context, e entry) io.Reader {
	return &partReader{ctx: ctx, objects: l.objects, entry: e, beforePart: l.keepAlive(ctx)}
}

// commit makes the pointer name the new checkpoint and the newest earlier one that is
// undamaged. The earlier one is verified because the stream will be trimmed up to it.
func (l *lease) commit(ctx context.Context, written entry) (err error) {
	if len(l.usable) > 0 && l.usable[0].Seq > written.Seq {
		return fmt.Errorf("the checkpoint at sequence %d is behind the one at %d", written.Seq, l.usable[0].Seq)
	}
	next := []entry{written}
	for _, e := range l.usable {
		err := checkpoint.Verify(l.reader(ctx, e))
		if err == nil {
			next = append(next, e)
			break
		}
		if !errors.Is(err, checkpoint.ErrDamaged) {
			return fmt.Errorf("read the checkpoint %s: %w", e.Name, err)
		}
		l.Store.Log.Warn("dropping a damaged checkpoint", zap.Uint64("seq", e.Seq), zap.Error(err))
	}
	l.info, err = l.Store.Stream.Info(ctx)
	if err != nil {
		return err
	}
	if err := l.info.Continues(ctx, written.Mark); err != nil {
		return err
	}
	next[0].Written = l.info.Now
	return l.setPointer(ctx, next...)
}

// setPointer durably replaces the list of valid checkpoints.
func (l *lease) setPointer(ctx context.Context, next ...entry) error {
	// The syncs order the writes in case of a power failure. A checkpoint must be on disk
	// before the pointer names it, and the pointer before anything else is deleted.
	if err := l.Store.Sync(); err != nil {
		return err
	}
	before := l.pointer.Checkpoints
	l.pointer.Checkpoints = next
	if err := l.renew(ctx); err != nil {
		l.pointer.Checkpoints = before
		return err
	}
	l.usable = next
	return l.Store.Sync()
}

// collectGarbage deletes the checkpoints and partial writes that the pointer does not name.
func (l *lease) collectGarbage(ctx context.Context) error {
	garbage, err := l.objects.garbage(ctx, l.pointer.Checkpoints)
	if err != nil {
		return fmt.Errorf("list old checkpoints: %w", err)
	}
	if len(garbage) == 0 {
		return nil
	}
	// Renewing proves that the lease was held all along, so no other daemon wrote anything on the list.
	if err := l.renew(ctx); err != nil {
		return err
	}
	for _, subject := range garbage {
		if err := l.objects.stream.Purge(ctx, jetstream.WithPurgeSubject(subject)); err != nil {
			return fmt.Errorf("remove an old checkpoint: %w", err)
		}
	}
	return nil
}

// trim removes the messages that neither checkpoint needs.
func (l *lease) trim(ctx context.Context) error {
	if len(l.usable) < 2 {
		return nil
	}
	l.Store.Log.Debug("trimming the stream", zap.Uint64("seq", l.usable[1].Seq))
	return l.info.Trim(ctx, l.usable[1].Mark)
}
