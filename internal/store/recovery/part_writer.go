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
	// partBytes is the size of each object but a checkpoint's last.
	partBytes = 8 << 20
	// partTimeout bounds the writing of one part.
	partTimeout = 20 * time.Second
	// messageBytes is the size of an object's messages, where max_payload allows.
	messageBytes = 128 << 10
	// headerBytes is room for the headers that a chunk gets when it is read.
	headerBytes = 512
)

// partWriter stores what is written to it as the parts of a checkpoint, one at
// a time, and counts them in its entry.
type partWriter struct {
	ctx      context.Context
	objects  *objects
	entry    *entry
	between  func() error // is called before each part
	buf      bytes.Buffer
	subjects []string // all that it has written to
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
	err := w.between()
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

// put stores an object as the library's Put does, but with [chunkMark] on its
// chunks, and with its description only after all of them.
func (w *partWriter) put(name string, data []byte) error {
	ctx, cancel := context.WithTimeout(w.ctx, partTimeout)
	defer cancel()
	o, digest := w.objects, sha256.New()
	digest.Write(data)
	size := min(messageBytes, max(int(o.js.Conn().MaxPayload())-headerBytes, headerBytes))
	info := jetstream.ObjectInfo{
		ObjectMeta: jetstream.ObjectMeta{Name: name, Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(size)}},
		Bucket:     o.name,
		NUID:       chunkMark + rand.Text(),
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

// discard removes what was written. That cannot wait for the next sweep, which
// needs the lease: in an account that this has filled, none can be taken.
func (w *partWriter) discard() {
	ctx, cancel := context.WithTimeout(w.ctx, askTimeout)
	defer cancel()
	for _, subject := range w.subjects {
		if w.objects.stream.Purge(ctx, jetstream.WithPurgeSubject(subject)) != nil {
			return
		}
	}
}
