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

const (
	// Any replica may answer a read, so what seems missing is asked for again.
	lookups, lookupWait = 4, 100 * time.Millisecond
)

// objects is the bucket of checkpoints, each of which is a row of objects.
type objects struct {
	js     jetstream.JetStream
	name   string
	bucket jetstream.ObjectStore
	stream jetstream.Stream // the one behind the bucket
}

func openObjects(ctx context.Context, js jetstream.JetStream, name string) (*objects, error) {
	bucket, err := js.ObjectStore(ctx, name)
	if errors.Is(err, jetstream.ErrBucketNotFound) {
		return nil, damaged("the stream OBJ_%s is missing", name)
	}
	if err != nil {
		return nil, err
	}
	stream, err := js.Stream(ctx, "OBJ_"+name)
	return &objects{js, name, bucket, stream}, err
}

func (e entry) part(i int) string { return fmt.Sprintf("%s.%d", e.Name, i) }

func (o *objects) chunkSubject(id string) string { return "$O." + o.name + ".C." + id }

func (o *objects) infoSubject(object string) string {
	return "$O." + o.name + ".M." + base64.URLEncoding.EncodeToString([]byte(object))
}

// partReader reads a checkpoint, fetching one chunk at a time. The library's
// Get would show a missing chunk only as a time-out, and cannot be interrupted.
type partReader struct {
	ctx     context.Context
	objects *objects
	entry   entry
	between func() error // is called before each part

	parts   int    // how many were begun
	subject string // of the present part's chunks
	chunks  uint32 // how many of them are left
	seq     uint64 // of the last chunk
	data    []byte // what is left of it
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

func (r *partReader) advance() error {
	if r.chunks > 0 {
		chunk, err := lookUp(r.ctx, jetstream.ErrMsgNotFound, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
			return r.objects.stream.GetMsg(ctx, r.seq+1, jetstream.WithGetMsgSubject(r.subject))
		})
		if err != nil {
			return fmt.Errorf("a chunk of %s: %w", r.entry.part(r.parts-1), err)
		}
		r.chunks, r.seq, r.data = r.chunks-1, chunk.Sequence, chunk.Data
		return nil
	}
	if r.parts >= r.entry.Parts {
		return io.EOF
	}
	if err := r.between(); err != nil {
		return err
	}
	info, err := r.objects.info(r.ctx, r.entry.part(r.parts))
	if err != nil {
		return err
	}
	r.parts, r.subject, r.chunks, r.seq = r.parts+1, r.objects.chunkSubject(info.NUID), info.Chunks, 0
	return nil
}

func (o *objects) info(ctx context.Context, object string) (*jetstream.ObjectInfo, error) {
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

// lookUp calls get until it says something other than missing. If it never
// does, that is damage.
func lookUp[T any](ctx context.Context, missing error, get func(context.Context) (*T, error)) (*T, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	for attempt := 1; ; attempt++ {
		found, err := get(ctx)
		switch {
		case !errors.Is(err, missing):
			return found, err
		case attempt == lookups:
			return nil, damaged("it is missing")
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(lookupWait):
		}
	}
}
