// Package scratch makes temporary files that leave nothing behind.
package scratch

import (
	"errors"
	"os"
)

// A File is gone once it is closed.
type File struct {
	*os.File
	removed bool
}

// Create makes an empty file in the temporary folder.
func Create() (*File, error) {
	file, err := os.CreateTemp("", "costar-input-")
	if err != nil {
		return nil, err
	}
	// Where an open file can be removed, not even a kill leaves it behind.
	return &File{file, os.Remove(file.Name()) == nil}, nil
}

// Close does nothing to a nil File.
func (f *File) Close() error {
	if f == nil {
		return nil
	}
	err := f.File.Close()
	if !f.removed {
		err = errors.Join(err, os.Remove(f.Name()))
	}
	return err
}
