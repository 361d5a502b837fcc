// Package backup saves a deployment's state in a folder, as one checkpoint file. The
// file gets its final name only after it has been synced and its checksum verified.
package backup

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/costar-db/costar/internal/store/checkpoint"
	"github.com/costar-db/costar/internal/store/state"
)

const fileName = "checkpoint"

// Save stores the checkpoint that fetch writes, and returns its size. It creates
// the folder if necessary, and never replaces an existing backup.
func Save(dir string, fetch func(io.Writer) error) (size int64, err error) {
	path := filepath.Join(dir, fileName)
	if _, err := os.Lstat(path); err == nil {
		return 0, fmt.Errorf("%s holds a backup already: choose another folder", dir)
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return 0, err
	}
	f, err := os.CreateTemp(dir, fileName+"-*.partial")
	if err != nil {
		return 0, err
	}
	size, err = writeVerified(f, fetch)
	err = errors.Join(err, f.Close())
	if err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return 0, errors.Join(err, os.Remove(f.Name()))
	}
	if folder, err := os.Open(dir); err == nil {
		_ = folder.Sync() // Not every system can sync a folder.
		folder.Close()
	}
	return size, nil
}

// writeVerified calls fetch to write to f, syncs f, and verifies the checkpoint by reading it back.
func writeVerified(f *os.File, fetch func(io.Writer) error) (size int64, err error) {
	if err := fetch(f); err != nil {
		return 0, err
	}
	if err := f.Sync(); err != nil {
		return 0, err
	}
	size, err = f.Seek(0, io.SeekCurrent)
	if err != nil {
		return 0, err
	}
	if err := checkpoint.Verify(io.NewSectionReader(f, 0, size)); err != nil {
		return 0, fmt.Errorf("read back the backup: %w", err)
	}
	return size, nil
}

// Load reads the backup in a folder.
func Load(dir string) (*state.State, error) {
	f, err := os.Open(filepath.Join(dir, fileName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s holds no backup: it has no file named %s", dir, fileName)
	}
	if err != nil {
		return nil, err
	}
	defer f.Close()
	loaded, err := checkpoint.Read(f)
	if err != nil {
		return nil, fmt.Errorf("read the backup %s: %w", f.Name(), err)
	}
	return loaded, nil
}
