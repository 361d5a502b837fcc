// Package backup keeps a deployment's state in a folder, as one checkpoint.
// The file has its name only once it is on disk and was read back whole.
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

// Save stores the checkpoint that fetch writes, and returns its size. It makes
// the folder if need be, and never replaces a backup.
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
	size, err = fill(f, fetch)
	if err = errors.Join(err, f.Close()); err == nil {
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

func fill(f *os.File, fetch func(io.Writer) error) (size int64, err error) {
	if err := fetch(f); err != nil {
		return 0, err
	}
	if err := f.Sync(); err != nil {
		return 0, err
	}
	if size, err = f.Seek(0, io.SeekCurrent); err != nil {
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
