package table

import (
	"bytes"
	"fmt"
	"io"

	"github.com/costar-db/costar/internal/source/scratch"
)

// maxRecordedInMemory is how many bytes a rewinder keeps in memory before it spills to a
// file. It is enough for the sample of an ordinary file.
const maxRecordedInMemory = 8 << 20

// A rewinder lets an input be read a second time from its start. For a file, it seeks back.
// For a pipe, it records the bytes that are read, first in memory and then in a temporary
// file.
type rewinder struct {
	src   io.Reader
	start int64 // the offset at which a file is read, or -1 for a pipe

	recording bool
	memory    []byte
	file      *scratch.File // holds the bytes that did not fit in memory
	fileBytes int64
}

// newRewinder returns a rewinder, and the reader to use for the first pass.
func newRewinder(src io.Reader) (*rewinder, io.Reader) {
	if seeker, ok := src.(io.Seeker); ok {
		if start, err := seeker.Seek(0, io.SeekCurrent); err == nil {
			return &rewinder{src: src, start: start}, src
		}
	}
	r := &rewinder{src: src, start: -1, recording: true}
	return r, r
}

// Read reads from a pipe, and records the bytes unless that has been stopped.
func (r *rewinder) Read(p []byte) (int, error) {
	n, err := r.src.Read(p)
	if !r.recording {
		return n, err
	}
	if recordErr := r.record(p[:n]); recordErr != nil {
		return n, fmt.Errorf("copy the input to the temporary folder: %w", recordErr)
	}
	return n, err
}

func (r *rewinder) record(read []byte) (err error) {
	if len(r.memory) < maxRecordedInMemory {
		r.memory = append(r.memory, read...)
		return nil
	}
	if r.file == nil {
		r.file, err = scratch.Create()
		if err != nil {
			return err
		}
	}
	r.fileBytes += int64(len(read))
	_, err = r.file.Write(read)
	return err
}

// rewind ends the first pass, and returns the reader for the second pass. That reader is
// valid until Close.
func (r *rewinder) rewind() (io.Reader, error) {
	if r.start >= 0 {
		_, err := r.src.(io.Seeker).Seek(r.start, io.SeekStart)
		return r.src, err
	}
	if r.file == nil {
		return io.MultiReader(bytes.NewReader(r.memory), r.src), nil
	}
	return io.MultiReader(bytes.NewReader(r.memory), io.NewSectionReader(r.file, 0, r.fileBytes), r.src), nil
}

// Close discards the recording. The first pass can go on after it.
func (r *rewinder) Close() error {
	err := r.file.Close()
	r.recording, r.memory, r.file = false, nil, nil
	return err
}
