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

// A turn is what a checkpointer does while it holds the lease.
type turn struct {
	Store   *Store
	pointer *pointer
	extent  *stream.Extent
	objects *objects
	renewed time.Time
	// sound lists the pointer's checkpoints that the stream continues.
	sound []entry
}

func (s *Store) beginTurn(ctx context.Context, p *pointer, extent *stream.Extent) (_ *turn, err error) {
	// The buckets can be deleted under a running daemon, whose memory then makes up for them.
	if p.bucket, err = s.ensureBuckets(ctx, p); err != nil {
		return nil, err
	}
	t := &turn{Store: s, pointer: p, extent: extent}
	if t.objects, err = openObjects(ctx, s.Stream.JS, s.Stream.Prefix.Name()); err != nil {
		return nil, err
	}
	p.Holder = s.Holder
	return t, t.save(ctx)
}

func (t *turn) save(ctx context.Context) error {
	t.renewed = time.Now()
	return t.pointer.save(ctx)
}

// renewer returns a function that keeps the lease through long work.
func (t *turn) renewer(ctx context.Context) func() error {
	return func() error {
		if time.Since(t.renewed) < leaseTime/6 {
			return ctx.Err()
		}
		return t.save(ctx)
	}
}

// end gives the lease back, also when ctx has ended. If that fails, the lease runs out.
func (t *turn) end(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	t.pointer.Holder = ""
	_ = t.save(ctx)
}

// audit finds the checkpoints that the stream continues. It fails if one has
// messages that the broker has lost: that is their only copy, and for a [Manager] to use.
func (t *turn) audit(ctx context.Context) error {
	for _, e := range t.pointer.Checkpoints {
		if err := t.extent.Continues(ctx, e.Mark); err == nil {
			t.sound = append(t.sound, e)
		} else if !stream.Broke(err, stream.Hole) {
			return err
		}
	}
	return nil
}

// checkpoint writes the source's state, and makes it the newest checkpoint.
func (t *turn) checkpoint(ctx context.Context, source Source, from uint64) error {
	began := time.Now()
	// What a failed attempt left behind may be what fills the disk.
	if err := t.sweep(ctx); err != nil {
		return err
	}
	ledger, snapshot := source.Capture(from)
	written, err := t.write(ctx, ledger, snapshot)
	if err != nil {
		return err
	}
	if err := t.advance(ctx, written); err != nil {
		return err
	}
	took := time.Since(began)
	t.Store.Observer.CheckpointWritten(written.Seq, written.Bytes, took)
	t.Store.Log.Info("wrote a checkpoint", zap.Uint64("seq", written.Seq), zap.Int64("bytes", written.Bytes), zap.Duration("took", took))
	return t.sweep(ctx)
}

// write stores a checkpoint, closes the snapshot, and reads the checkpoint back.
// It has a new name: a failed Put over an old one would destroy that.
func (t *turn) write(ctx context.Context, ledger state.Ledger, snapshot *dynamic.Snapshot) (entry, error) {
	t.Store.Log.Debug("writing a checkpoint", zap.Uint64("seq", ledger.Seq))
	e := entry{Mark: ledger.Mark, Name: fmt.Sprintf("%d-%s", ledger.Seq, rand.Text()[:10])}
	w := &partWriter{ctx: ctx, objects: t.objects, entry: &e, between: t.renewer(ctx)}
	err := checkpoint.Write(w, ledger, snapshot)
	if snapshot.Close(); err == nil {
		err = w.flush()
	}
	if err != nil {
		return e, fmt.Errorf("write a checkpoint: %w", err)
	}
	if err := checkpoint.Verify(t.reader(ctx, e)); err != nil {
		return e, fmt.Errorf("read back the checkpoint %s: %w", e.Name, err)
	}
	return e, nil
}

func (t *turn) reader(ctx context.Context, e entry) io.Reader {
	return &partReader{ctx: ctx, objects: t.objects, entry: e, between: t.renewer(ctx)}
}

// advance points at the new checkpoint, and at the latest one before it that
// is still whole: the stream is about to be trimmed behind that one.
func (t *turn) advance(ctx context.Context, written entry) (err error) {
	if len(t.sound) > 0 && t.sound[0].Seq > written.Seq {
		return fmt.Errorf("the checkpoint at sequence %d is behind the one at %d", written.Seq, t.sound[0].Seq)
	}
	next := []entry{written}
	for _, e := range t.sound {
		err := checkpoint.Verify(t.reader(ctx, e))
		if err == nil {
			next = append(next, e)
			break
		}
		if !errors.Is(err, checkpoint.ErrDamaged) {
			return fmt.Errorf("read the checkpoint %s: %w", e.Name, err)
		}
		t.Store.Log.Warn("dropping a damaged checkpoint", zap.Uint64("seq", e.Seq), zap.Error(err))
	}
	if t.extent, err = t.Store.Stream.Extent(ctx); err != nil {
		return err
	}
	if err := t.extent.Continues(ctx, written.Mark); err != nil {
		return err
	}
	next[0].Written = t.extent.Now
	return t.point(ctx, next...)
}

// point makes these the checkpoints that count.
func (t *turn) point(ctx context.Context, next ...entry) error {
	// A loss of power must find the checkpoint on disk before the pointer, and
	// the pointer before the removal of what it no longer names.
	if err := t.Store.Sync(); err != nil {
		return err
	}
	before := t.pointer.Checkpoints
	t.pointer.Checkpoints = next
	if err := t.save(ctx); err != nil {
		t.pointer.Checkpoints = before
		return err
	}
	t.sound = next
	return t.Store.Sync()
}

// sweep removes all from the bucket that the pointer does not name.
func (t *turn) sweep(ctx context.Context) error {
	garbage, err := t.objects.garbage(ctx, t.pointer.Checkpoints)
	if err != nil {
		return fmt.Errorf("list old checkpoints: %w", err)
	}
	if len(garbage) == 0 {
		return nil
	}
	// If the lease is still ours, then nothing on the list is the work of a later holder.
	if err := t.save(ctx); err != nil {
		return err
	}
	for _, subject := range garbage {
		if err := t.objects.stream.Purge(ctx, jetstream.WithPurgeSubject(subject)); err != nil {
			return fmt.Errorf("remove an old checkpoint: %w", err)
		}
	}
	return nil
}

// trim removes the messages that neither checkpoint needs.
func (t *turn) trim(ctx context.Context) error {
	if len(t.sound) < 2 {
		return nil
	}
	t.Store.Log.Debug("trimming the stream", zap.Uint64("seq", t.sound[1].Seq))
	return t.extent.Trim(ctx, t.sound[1].Mark)
}
