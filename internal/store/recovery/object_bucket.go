package recovery

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// Any replica of a stream may answer a read, even one that lags. An object or a chunk
// that seems to be missing is therefore requested several times.
const (
	lookupAttempts = 4
	lookupPause    = 100 * time.Millisecond
)

// objectBucket is the object store that holds the checkpoints. A checkpoint is cut into
// parts, and each part is one object. JetStream stores an object as several chunk
// messages, and one description message that names the chunks' subject.
type objectBucket struct {
	js     jetstream.JetStream
	name   string
	bucket jetstream.ObjectStore
	stream jetstream.Stream // the stream behind the bucket
}

func openObjectBucket(ctx context.Context, js jetstream.JetStream, name string) (*objectBucket, error) {
	bucket, err := js.ObjectStore(ctx, name)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		return nil, damaged("the stream OBJ_%s is missing", name)
	}
	if err != nil {
		return nil, err
	}
	stream, err := js.Stream(ctx, "OBJ_"+name)
	return &objectBucket{js, name, bucket, stream}, err
}

// part returns the name of the object that holds the checkpoint's part i.
func (e entry) part(i int) string { return fmt.Sprintf("%s.%d", e.Name, i) }

func (o *objectBucket) chunkSubject(id string) string { return "$O." + o.name + ".C." + id }

func (o *objectBucket) infoSubject(object string) string {
	return "$O." + o.name + ".M." + base64.URLEncoding.EncodeToString([]byte(object))
}

// partReader reads a checkpoint, fetching one chunk at a time. It does not use the
// library's Get, which reports a missing chunk only as a timeout and cannot be interrupted.
type partReader struct {
	ctx        context.Context
	objects    *objectBucket
	entry      entry
	beforePart func() error // called before each part

	parts   int    // how many parts have been started
	subject string // the subject of the current part's chunks
	chunks  uint32 // how many of those chunks are still to be fetched
	seq     uint64 // the sequence of the chunk that was fetched last
	data    []byte // the unread bytes of that chunk
	err     error
}

func (r *partReader) Read(p []byte) (int, error) {
	for len(r.data) == 0 && r.err == nil {
		r.err = r.advance()
	}
	if len(r.data) == 0 {
		return 0, r.err
	}
	n := copy(p, r.data)
	r.data = r.data[n:]
	return n, nil
}

// advance fetches the next chunk, or starts the next part.
func (r *partReader) advance() error {
	if r.chunks > 0 {
		chunk, err := lookUp(r.ctx, jetstream.ErrMsgNotFound, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
			return r.objects.stream.GetMsg(ctx, r.seq+1, jetstream.WithGetMsgSubject(r.subject))
		})
		if err != nil {
			return fmt.Errorf("a chunk of %s: %w", r.entry.part(r.parts-1), err)
		}
		r.chunks--
		r.seq, r.data = chunk.Sequence, chunk.Data
		return nil
	}
	if r.parts >= r.entry.Parts {
		return io.EOF
	}
	if err := r.beforePart(); err != nil {
		return err
	}
	info, err := r.objects.info(r.ctx, r.entry.part(r.parts))
	if err != nil {
		return err
	}
	r.parts++
	r.subject = r.objects.chunkSubject(info.NUID)
	r.chunks, r.seq = info.Chunks, 0
	return nil
}

func (o *objectBucket) info(ctx context.Context, object string) (*jetstream.ObjectInfo, error) {
	info, err := lookUp(ctx, jetstream.ErrObjectNotFound, func(ctx context.Context) (*jetstream.ObjectInfo, error) {
		return o.bucket.GetInfo(ctx, object)
	})
	if errors.Is(err, jetstream.ErrBadObjectMeta) {
		err = damaged("its description is malformed")
	}
	if err != nil {
		return nil, fmt.Errorf("the object %s: %w", object, err)
	}
	return info, nil
}

// lookUp calls get, and retries for as long as get returns the error that is passed as missing. If all
// lookupAttempts fail in that way, it reports the checkpoint as damaged.
func lookUp[T any](ctx context.Context, missing error, get func(context.Context) (*T, error)) (*T, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	for attempt := 1; ; attempt++ {
		found, err := get(ctx)
		switch {
		case !errors.Is(err, missing):
			return found, err
		case attempt == lookupAttempts:
			return nil, damaged("it is missing")
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(lookupPause):
		}
	}
}
