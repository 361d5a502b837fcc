// Package scratch creates temporary files that are removed automatically.
package scratch

import (
	"errors"
	"os"
)

// A File is a temporary file that is removed when it is closed, or earlier.
type File struct {
	*os.File
	removed bool // the file has already been unlinked
}

// Create makes an empty file in the temporary folder.
func Create() (*File, error) {
	file, err := os.CreateTemp("", "costar-input-")
	if err != nil {
		return nil, err
	}
	// On systems that can remove an open file, it is removed at once, so that not even a
	// killed process leaves it behind.
	return &File{file, os.Remove(file.Name()) == nil}, nil
}

// Close closes and removes the file. It does nothing if f is nil.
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
