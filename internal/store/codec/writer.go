package codec

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"io"

	"github.com/costar-db/costar/internal/kernel/pack"
)

// A Writer encodes fields to an [io.Writer] through a buffer.
type Writer struct {
	out      io.Writer
	buffer   []byte
	checksum uint32 // covers all bytes that have been flushed
	err      error
}

// NewWriter returns a writer to out. The caller must end by calling [Writer.Finish].
func NewWriter(out io.Writer) *Writer {
	return &Writer{out: out, buffer: make([]byte, 0, 2*bufferBytes)}
}

// Err returns the first error. A long loop checks it in order to stop early.
func (w *Writer) Err() error { return w.err }

// Raw writes bytes without a length.
func (w *Writer) Raw(b []byte) {
	w.buffer = append(w.buffer, b...)
}

// Number writes an unsigned varint.
func (w *Writer) Number(n uint64) {
	w.flushIfFull()
	w.buffer = binary.AppendUvarint(w.buffer, n)
}

// Count writes a length or a number of items, which must not be negative.
func (w *Writer) Count(n int) { w.Number(uint64(n)) }

// Text writes the length of a string, followed by its bytes.
func (w *Writer) Text(s string) {
	w.Count(len(s))
	w.buffer = append(w.buffer, s...)
}

// Value writes a member, a key or a record id, packed if its characters allow that.
func (w *Writer) Value(value string) {
	w.flushIfFull()
	w.buffer, _ = pack.AppendField(w.buffer, value)
}

// WriteJSON writes v as a text that holds JSON.
func WriteJSON[T any](w *Writer, v *T) {
	text, err := json.Marshal(v)
	if w.err == nil {
		w.err = err
	}
	w.Text(string(text))
}

// Finish appends the checksum, flushes the buffer and returns the first error.
func (w *Writer) Finish() error {
	w.flush()
	w.buffer = binary.LittleEndian.AppendUint32(w.buffer, w.checksum)
	w.flush()
	return w.err
}

func (w *Writer) flushIfFull() {
	if len(w.buffer) >= bufferBytes {
		w.flush()
	}
}

func (w *Writer) flush() {
	if w.err == nil {
		w.checksum = crc32.Update(w.checksum, castagnoli, w.buffer)
		_, w.err = w.out.Write(w.buffer)
	}
	w.buffer = w.buffer[:0]
}
