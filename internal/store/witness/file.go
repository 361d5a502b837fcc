package witness

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"go.uber.org/zap"
)

// InFile returns a witness whose record outlasts the process from the moment
// that it changes, and is on disk within a second. lag is how long the broker
// may keep a message off its disk.
func InFile(path string, lag time.Duration, log *zap.Logger) (*Witness, error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	return newWitness(file{f}, time.Second, lag, log), nil
}

// file is written in place and within one sector, so it needs no more room on a
// full disk, and a loss of power leaves the old record or the new.
type file struct{ *os.File }

const sectorBytes = 512

func (f file) load(context.Context) (Record, error) {
	data := make([]byte, sectorBytes)
	n, err := f.ReadAt(data, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return Record{}, err
	}
	if n == 0 {
		return Record{}, nil
	}
	r, err := decode(data[:n])
	if err != nil {
		return r, fmt.Errorf("%s: %w", f.Name(), err)
	}
	return r, nil
}

func (f file) jot(r Record) error {
	_, err := f.WriteAt(r.encode(), 0)
	return err
}

func (f file) save(context.Context, Record) error { return f.Sync() }

func (f file) close() error { return f.Close() }
