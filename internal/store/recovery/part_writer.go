package recovery

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/internal/store/stream"
)

const (
	// partBytes is the size at which a part is stored and the next one begins.
	partBytes = 8 << 20
	// partTimeout limits the writing of one part.
	partTimeout = 20 * time.Second
	// messageBytes is the size of a chunk, if the server's max_payload allows it.
	messageBytes = 128 << 10
	// headerBytes is the space reserved for the headers that the server adds to a chunk when it is read.
	headerBytes = 512
)

// partWriter stores the bytes written to it as the parts of a checkpoint. It keeps
// one part in memory at a time, and counts the parts and bytes in its entry.
type partWriter struct {
	ctx        context.Context
	objects    *objectBucket
	entry      *entry
	beforePart func() error // called before each part
	buf        bytes.Buffer
	subjects   []string // the subjects that have been written to
}

func (w *partWriter) Write(p []byte) (int, error) {
	w.buf.Write(p)
	if w.buf.Len() < partBytes {
		return len(p), nil
	}
	return len(p), w.flush()
}

func (w *partWriter) flush() error {
	if w.buf.Len() == 0 {
		return nil
	}
	err := w.beforePart()
	if err == nil {
		err = w.put(w.entry.part(w.entry.Parts), w.buf.Bytes())
	}
	if err != nil {
		w.discard()
		return stream.NameLimit(err)
	}
	w.entry.Parts++
	w.entry.Bytes += int64(w.buf.Len())
	w.buf.Reset()
	return nil
}

// put stores an object in the same layout as the library's Put, with two differences.
// The id of its chunks begins with [chunkIDPrefix], and its description is published
// only after every chunk has been acknowledged.
func (w *partWriter) put(name string, data []byte) error {
	ctx, cancel := context.WithTimeout(w.ctx, partTimeout)
	defer cancel()
	o, digest := w.objects, sha256.New()
	digest.Write(data)
	size := min(messageBytes, max(int(o.js.Conn().MaxPayload())-headerBytes, headerBytes))
	info := jetstream.ObjectInfo{
		ObjectMeta: jetstream.ObjectMeta{Name: name, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(size)}},
		Bucket:     o.name,
		NUID:       chunkIDPrefix + rand.Text(),
		Size:       uint64(len(data)),
		Digest:     jetstream.GetObjectDigestValue(digest),
	}
	w.subjects = append(w.subjects, o.chunkSubject(info.NUID), o.infoSubject(name))
	for chunk := range slices.Chunk(data, size) {
		if _, err := o.js.Publish(ctx, o.chunkSubject(info.NUID), chunk); err != nil {
			return err
		}
		info.Chunks++
	}
	description, err := json.Marshal(info)
	if err == nil {
		_, err = o.js.Publish(ctx, o.infoSubject(name), description)
	}
	return err
}

// discard deletes what has been written. This cannot wait for the next garbage collection,
// which needs the lease: if the failed write has filled the account, the pointer cannot be written.
func (w *partWriter) discard() {
	ctx, cancel := context.WithTimeout(w.ctx, requestTimeout)
	defer cancel()
	for _, subject := range w.subjects {
		if w.objects.stream.Purge(ctx, jetstream.WithPurgeSubject(subject)) != nil {
			return
		}
	}
}
