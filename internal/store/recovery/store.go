// Package recovery keeps a deployment's state in the JetStream object store,
// so that the stream can be trimmed and a daemon need not replay all of it.
//
// A [Manager] restores the latest checkpoint, and sees that nothing after it is lost.
// A [Checkpointer] writes new ones: it takes a lease, writes under a new name, reads
// that back, moves the pointer, and only then removes older checkpoints and
// messages. It may be killed between any two of these steps.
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

// askTimeout bounds each question to the broker.
const askTimeout = 5 * time.Second

// Observer counts what happens to checkpoints, and what they cannot make up for.
type Observer interface {
	CheckpointWritten(seq uint64, bytes int64, took time.Duration)
	CheckpointFailed()
	CheckpointLoaded()
	MessagesLost(n uint64, allowed bool)
}

// Store is the checkpoints of one deployment.
type Store struct {
	Stream   stream.Stream
	Settings stream.Settings
	Observer Observer
	Log      *zap.Logger
	// Holder names the daemon in the lease. One that knows that it has no
	// living namesake may reuse a name, and so take over a lease at once.
	Holder string
	// Sync puts on disk what the broker has acknowledged, as far as that can be asked for.
	Sync func() error
	// Afford, if set, returns an error unless restoring may take so many more bytes.
	Afford func(bytes int64) error

	tooLarge map[string]error // the checkpoint that was last found so, by name
}

// Prepare makes the stream and the buckets if the deployment is new, and
// records the stream's identity, so that its loss does not pass for a new
// start. It changes nothing if a newer version has been here, or if any of the
// three names is taken by someone else.
func (s *Store) Prepare(ctx context.Context) error {
	p, err := readPointer(ctx, s.Stream)
	if err != nil {
		return err
	}
	if err := s.checkBuckets(ctx, p); err != nil {
		return err
	}
	if extent, err := s.Stream.Extent(ctx); err == nil && extent.Fenced() && p.revision > 0 {
		return nil // A manager is at work on it, or has work to finish.
	}
	if p.Stream, err = s.ensureStream(ctx, p.Stream); err != nil {
		return err
	}
	if p.bucket, err = s.ensureBuckets(ctx, p); err != nil {
		return err
	}
	if p.revision == 0 {
		if err := p.save(ctx); !errors.Is(err, errLeaseLost) {
			return err
		}
	} else if p.Format == 1 {
		return s.upgrade(ctx)
	}
	return nil
}

// upgrade notes how far the stream was written for a version that rejected put and clear.
func (s *Store) upgrade(ctx context.Context) error {
	for {
		p, extent, err := s.survey(ctx)
		if stream.IsBreak(err) {
			return nil // The manager will say what is to be done.
		} else if err != nil || p.Format > 1 || extent.Identity != p.Stream {
			return err
		}
		p.Upgraded, p.Holder = extent.End(), "" // Saving ends any lease.
		if err := p.save(ctx); !errors.Is(err, errLeaseLost) {
			return err
		}
	}
}

// ensureStream lets no wish for a larger stream keep a deployment from starting.
func (s *Store) ensureStream(ctx context.Context, known string) (identity string, err error) {
	identity, err = s.Stream.Ensure(ctx, known, s.Settings)
	if known == "" || s.Settings.MaxBytes == 0 || !stream.LacksRoom(err) {
		return identity, err
	}
	s.Log.Warn("the disk or the NATS server has no room for so large a stream, which keeps the limit that it has",
		zap.Int64("max-stream-bytes", s.Settings.MaxBytes))
	kept := s.Settings
	kept.MaxBytes = 0
	return s.Stream.Ensure(ctx, known, kept)
}

// survey reads the pointer, and then what the stream holds.
func (s *Store) survey(ctx context.Context) (*pointer, *stream.Extent, error) {
	p, err := readPointer(ctx, s.Stream)
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	extent, err := s.Stream.Extent(ctx)
	if err != nil {
		return nil, nil, err
	}
	if p.revision == 0 {
		p.Stream = extent.Identity
	}
	return p, extent, nil
}

// load reads a checkpoint.
func (s *Store) load(ctx context.Context, e entry) (*state.State, error) {
	objects, err := openObjects(ctx, s.Stream.JS, s.Stream.Prefix.Name())
	if err != nil {
		return nil, err
	}
	restored, err := s.read(ctx, objects, e)
	if err != nil {
		return nil, err
	}
	if restored.Mark != e.Mark {
		return nil, damaged("it is of sequence %d", restored.Seq)
	}
	return restored, nil
}

// read decodes a checkpoint within the memory budget. It remembers a checkpoint
// that did not fit, because trying that one again would only waste time.
func (s *Store) read(ctx context.Context, objects *objects, e entry) (*state.State, error) {
	if err := s.tooLarge[e.Name]; err != nil {
		return nil, err
	}
	open := func() io.Reader { return &partReader{ctx: ctx, objects: objects, entry: e, between: ctx.Err} }
	restored, err := checkpoint.ReadWithin(open, s.Afford)
	if checkpoint.IsTooLarge(err) {
		s.tooLarge = map[string]error{e.Name: err}
	}
	return restored, err
}

// damaged returns an error that marks a checkpoint as unreadable for good.
func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", checkpoint.ErrDamaged, fmt.Sprintf(format, args...))
}
