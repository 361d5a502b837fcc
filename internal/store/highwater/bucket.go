package highwater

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
	// bucketSaveInterval limits the load on the broker. The stored record lags by roughly this interval.
	bucketSaveInterval = 10 * time.Millisecond
	requestTimeout     = 5 * time.Second
)

// InBucket returns a tracker that keeps its record in the deployment's key-value
// bucket, where all replicas share it. syncInterval is how long the broker may
// delay writing a message to its disk.
func InBucket(s stream.Stream, syncInterval time.Duration, log *zap.Logger) *Tracker {
	return newTracker(&bucket{stream: s}, bucketSaveInterval, syncInterval, log)
}

// bucket stores a record under one key, and updates it by compare-and-swap.
type bucket struct {
	stream stream.Stream

	mu       sync.Mutex
	handle   jetstream.KeyValue // nil if the key must be read before it is written
	stored   Record             // the value at revision
	revision uint64
}

func (b *bucket) load(ctx context.Context) (Record, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if err := b.read(ctx); err != nil && !errors.Is(err, jetstream.ErrBucketNotFound) {
		return Record{}, err
	}
	return b.stored, nil
}

// read refreshes the cached record and its revision.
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

func (*bucket) writeWithoutSync(Record) error { return nil }

// save merges r into the stored record, so a replica that lags never lowers the mark.
func (b *bucket) save(ctx context.Context, r Record) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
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
		if b.revision == 0 { // No record is stored, or none that can be read.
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
