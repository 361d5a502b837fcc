package recovery

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// requestTimeout limits each request to the broker.
const requestTimeout = 5 * time.Second

// Observer counts checkpoints and lost messages, for the metrics.
type Observer interface {
	CheckpointWritten(seq uint64, bytes int64, took time.Duration)
	CheckpointFailed()
	CheckpointLoaded()
	// MessagesLost reports an accepted loss. allowed is true if the sync setting accepted it, not the operator.
	MessagesLost(n uint64, allowed bool)
}

// Store is where one deployment keeps its checkpoints: an object store, and a
// key-value bucket with the pointer.
type Store struct {
	Stream   stream.Stream
	Settings stream.Settings
	Observer Observer
	Log      *zap.Logger
	// Holder is this daemon's name in the lease. A daemon may reuse its name after a restart if it
	// knows that no other running daemon has that name. It then need not wait for its old lease to
	// expire.
	Holder string
	// Sync makes the broker write all acknowledged messages to disk, if the broker supports that.
	Sync func() error
	// CheckRestoreBudget returns an error unless a restore may allocate the given number of further
	// bytes. It may be nil.
	CheckRestoreBudget func(bytes int64) error

	// tooLarge is the last checkpoint that exceeded the budget.
	tooLarge struct {
		name    string
		err     error
		retryAt time.Time
	}
}

// Prepare creates the stream and the buckets if the deployment is new. It records the
// stream's identity in the pointer, so that a deleted stream is not mistaken for a new
// deployment. It changes nothing if a newer version of costar has written the pointer,
// or if one of the three stream names belongs to another application.
func (s *Store) Prepare(ctx context.Context) error {
	p, err := readPointer(ctx, s.Stream)
	if err != nil {
		return err
	}
	if err := s.checkBuckets(ctx, p); err != nil {
		return err
	}
	if info, err := s.Stream.Info(ctx); err == nil && info.Fenced() && p.revision > 0 {
		return nil // A repair is running or was interrupted, and the manager will finish it.
	}
	p.Stream, err = s.ensureStream(ctx, p.Stream)
	if err != nil {
		return err
	}
	p.bucket, err = s.ensureBuckets(ctx, p)
	if err != nil {
		return err
	}
	if p.revision == 0 {
		if err := p.save(ctx); !errors.Is(err, errLeaseLost) {
			return err
		}
	} else if p.Format < checkpoint.Format {
		return s.raiseFormat(ctx)
	}
	return nil
}

// raiseFormat saves the pointer in the current format. From then on, older versions
// of costar refuse to start, and those that are running write no more checkpoints.
//
// When it upgrades from format 1, it also records where the stream ends. Versions that wrote
// format 1 rejected put and clear events, and a replay must reject those too.
func (s *Store) raiseFormat(ctx context.Context) error {
	for {
		p, info, err := s.inspect(ctx)
		if stream.IsDiscontinuity(err) {
			return nil // The manager reports this, with its remedy.
		}
		if err != nil || p.Format == checkpoint.Format || info.Identity != p.Stream {
			return err
		}
		if p.Format == 1 {
			p.Upgraded = info.End()
		}
		p.Holder = "" // Saving the pointer ends any lease.
		if err := p.save(ctx); !errors.Is(err, errLeaseLost) {
			return err
		}
	}
}

// ensureStream creates or updates the stream, and returns its identity. If the size
// limit cannot be raised, it warns and keeps the old one, so that the daemon still starts.
func (s *Store) ensureStream(ctx context.Context, known string) (identity string, err error) {
	identity, err = s.Stream.Ensure(ctx, known, s.Settings)
	if known == "" || s.Settings.MaxBytes == 0 || !stream.LacksRoom(err) {
		return identity, err
	}
	s.Log.Warn("the disk or the NATS server has no room for so large a stream, so the stream keeps its current limit",
		zap.Int64("max-stream-bytes", s.Settings.MaxBytes))
	kept := s.Settings
	kept.MaxBytes = 0
	return s.Stream.Ensure(ctx, known, kept)
}

// inspect reads the pointer, and then what the stream holds.
func (s *Store) inspect(ctx context.Context) (*pointer, *stream.Info, error) {
	p, err := readPointer(ctx, s.Stream)
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	info, err := s.Stream.Info(ctx)
	if err != nil {
		return nil, nil, err
	}
	if p.revision == 0 {
		p.Stream = info.Identity
	}
	return p, info, nil
}

// load reads a checkpoint that the pointer names.
func (s *Store) load(ctx context.Context, e entry) (*state.State, error) {
	objects, err := openObjectBucket(ctx, s.Stream.JS, s.Stream.Prefix.Name())
	if err != nil {
		return nil, err
	}
	restored, err := s.read(ctx, objects, e)
	if err != nil {
		return nil, err
	}
	if restored.Mark != e.Mark {
		return nil, damaged("it holds sequence %d, which is not what the pointer says", restored.Seq)
	}
	return restored, nil
}

// read decodes a checkpoint within the memory budget. A checkpoint that did not fit
// is tried again only after a pause. Memory may have been freed by then, but usually it
// has not, so the pause is ten times as long as the failed attempt.
func (s *Store) read(ctx context.Context, objects *objectBucket, e entry) (*state.State, error) {
	began := time.Now()
	if s.tooLarge.name == e.Name && began.Before(s.tooLarge.retryAt) {
		return nil, s.tooLarge.err
	}
	open := func() io.Reader { return &partReader{ctx: ctx, objects: objects, entry: e, beforePart: ctx.Err} }
	restored, err := checkpoint.ReadWithin(open, s.CheckRestoreBudget)
	if checkpoint.IsTooLarge(err) {
		s.tooLarge.name = e.Name
		s.tooLarge.err = err
		s.tooLarge.retryAt = time.Now().Add(10 * time.Since(began))
	}
	return restored, err
}

// damaged returns an error which says that a checkpoint is unreadable, and that retrying will not help.
func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", checkpoint.ErrDamaged, fmt.Sprintf(format, args...))
}
