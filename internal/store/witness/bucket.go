package witness

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/stream"
)

const (
	key = "witness"
	// bucketPause bounds both what a witness costs the broker, and how far its record is behind.
	bucketPause = 10 * time.Millisecond
	askTimeout  = 5 * time.Second
)

// InBucket returns a witness whose record is in the deployment's key-value
// bucket, where all replicas share it. lag is how long the broker may keep a
// message off its disk.
func InBucket(s stream.Stream, lag time.Duration, log *zap.Logger) *Witness {
	return newWitness(&bucket{stream: s}, bucketPause, lag, log)
}

type bucket struct {
	stream stream.Stream

	mu       sync.Mutex
	handle   jetstream.KeyValue // nil if the key must be read before it is written
	stored   Record
	revision uint64
}

func (b *bucket) load(ctx context.Context) (Record, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	if err := b.read(ctx); err != nil && !errors.Is(err, jetstream.ErrBucketNotFound) {
		return Record{}, err
	}
	return b.stored, nil
}

func (b *bucket) read(ctx context.Context) error {
	b.handle, b.stored, b.revision = nil, Record{}, 0
	handle, err := b.stream.JS.KeyValue(ctx, b.stream.Prefix.Name())
	if err != nil {
		return err
	}
	entry, err := handle.Get(ctx, key)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		b.handle = handle
		return nil
	}
	if err != nil {
		return err
	}
	b.handle, b.revision = handle, entry.Revision()
	b.stored, err = decode(entry.Value())
	return err
}

func (*bucket) jot(Record) error { return nil }

// save never takes back what another replica has stored.
func (b *bucket) save(ctx context.Context, r Record) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	for {
		if b.handle == nil {
			if err := b.read(ctx); err != nil && !errors.Is(err, errDamaged) {
				return err
			}
		}
		next := r.merge(b.stored)
		if next == b.stored {
			return nil
		}
		var err error
		if b.revision == 0 { // There is nothing to take back, or nothing that can be read.
			b.revision, err = b.handle.Put(ctx, key, next.encode())
		} else {
			b.revision, err = b.handle.Update(ctx, key, next.encode(), b.revision)
		}
		if err == nil {
			b.stored = next
			return nil
		}
		b.handle = nil
		if !errors.Is(err, jetstream.ErrKeyRevisionMismatch) && !errors.Is(err, jetstream.ErrKeyExists) {
			return err
		}
	}
}

func (*bucket) close() error { return nil }
