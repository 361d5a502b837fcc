package highwater

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"go.uber.org/zap"
)

// InFile returns a tracker that keeps its record in a file. Each change survives
// a crash of the process at once, and reaches the disk within a second.
// syncInterval is how long the broker may delay writing a message to its disk.
func InFile(path string, syncInterval time.Duration, log *zap.Logger) (*Tracker, error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	return newTracker(file{f}, time.Second, syncInterval, log), nil
}

// file stores a record by overwriting its first sector. It therefore needs no new
// space on a full disk, and a power failure leaves either the old record or the new one.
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

func (f file) writeWithoutSync(r Record) error {
	_, err := f.WriteAt(r.encode(), 0)
	return err
}

func (f file) save(context.Context, Record) error { return f.Sync() }

func (f file) close() error { return f.Close() }
