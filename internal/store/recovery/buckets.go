package recovery

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/internal/store/stream"
)

// The descriptions distinguish costar's buckets from other applications' buckets of
// the same name. Every release has written these exact strings, so they must never change.
const (
	pointerDescription = "Pointer to the checkpoints of costar"
	objectsDescription = "Checkpoints of costar"
)

// checkpointEighths is the share of the account's free storage that the object
// store gets, in eighths, if the account requires a size limit.
const checkpointEighths = 6

// A bucket describes the key-value bucket or the object store of a deployment.
type bucket struct {
	stream      string // the name of the stream behind the bucket
	description string
	create      func(context.Context, stream.Quota) error
}

// buckets lists the two buckets in the order of creation. The small key-value bucket
// comes first, because the object store may reserve most of the remaining storage.
func (s *Store) buckets() []bucket {
	js, name, replicas := s.Stream.JS, s.Stream.Prefix.Name(), s.Settings.Replicas
	pointer := func(ctx context.Context, q stream.Quota) error {
		// This is the stream that CreateKeyValue would create, but without a
		// deduplication window, which the server's limits may forbid.
		config := jetstream.StreamConfig{
			Name: "KV_" + name, Description: pointerDescription, Subjects: []string{"$KV." + name + ".>"}, Replicas: replicas,
			MaxMsgsPerSubject: 1, Discard: jetstream.DiscardNew, AllowRollup: true, AllowDirect: true, DenyDelete: true,
		}
		if q.SizeRequired {
			config.MaxBytes = stream.MinBytes
		}
		_, err := js.CreateStream(ctx, config)
		return err
	}
	objects := func(ctx context.Context, q stream.Quota) error {
		var size int64
		if q.SizeRequired {
			size = q.Share(checkpointEighths)
		}
		return stream.Fit(size, func(size int64) error {
			_, err := js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: name, Description: objectsDescription, Replicas: replicas, MaxBytes: size})
			return err
		})
	}
	return []bucket{{"KV_" + name, pointerDescription, pointer}, {"OBJ_" + name, objectsDescription, objects}}
}

// findBucket returns the stream behind a bucket, or nil if there is none. It fails if
// the bucket belongs to another application.
//
// The first release used any bucket with the right name, whatever its description. Such a
// bucket stays in use. It is recognized by a pointer that was written after its creation.
func (s *Store) findBucket(ctx context.Context, b bucket, p *pointer) (*jetstream.StreamInfo, error) {
	handle, err := s.Stream.JS.Stream(ctx, b.stream)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("look up the stream %s: %w", b.stream, err)
	}
	info := handle.CachedInfo()
	inUse := p.revision > 0 && p.Stream != "" && !info.Created.After(p.changed)
	if info.Config.Description != b.description && !inUse {
		return nil, fmt.Errorf("the stream %s is a bucket that costar did not make: choose another --prefix, "+
			"or hand it over by giving it the description %q", b.stream, b.description)
	}
	return info, nil
}

// checkBuckets fails if another application has a bucket with one of the deployment's names.
func (s *Store) checkBuckets(ctx context.Context, p *pointer) error {
	for _, b := range s.buckets() {
		if _, err := s.findBucket(ctx, b, p); err != nil {
			return err
		}
	}
	return nil
}

// ensureBuckets creates the buckets that are missing, and returns the key-value bucket.
func (s *Store) ensureBuckets(ctx context.Context, p *pointer) (jetstream.KeyValue, error) {
	for _, b := range s.buckets() {
		info, err := s.findBucket(ctx, b, p)
		if err != nil {
			return nil, err
		}
		if info == nil {
			err = s.createBucket(ctx, b)
		} else if info.Config.Description == b.description && info.Config.Replicas < s.Settings.Replicas {
			err = s.raiseReplicas(ctx, info)
		}
		if err != nil {
			return nil, fmt.Errorf("set up the stream %s: %w", b.stream, stream.NameLimit(err))
		}
	}
	return s.Stream.JS.KeyValue(ctx, s.Stream.Prefix.Name())
}

func (s *Store) raiseReplicas(ctx context.Context, info *jetstream.StreamInfo) (err error) {
	config := info.Config
	config.Replicas = s.Settings.Replicas
	config.MaxBytes, err = s.Stream.SizeWith(ctx, info, config.Replicas)
	if err == nil {
		_, err = s.Stream.JS.UpdateStream(ctx, config)
	}
	return err
}

func (s *Store) createBucket(ctx context.Context, b bucket) error {
	quota, err := s.Stream.Quota(ctx, s.Settings.Replicas)
	if err != nil {
		return err
	}
	if err := b.create(ctx, quota); !errors.Is(err, jetstream.ErrBucketExists) && !errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return err
	}
	// Someone created the bucket just now. Check that it was another costar daemon.
	_, err = s.findBucket(ctx, b, new(pointer))
	return err
}
