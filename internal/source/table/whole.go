package table

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/costar-db/costar/internal/source/scratch"
)

// A wholeFile is input that can be read in any order, as formats need that have their
// table of contents at the end.
type wholeFile struct {
	io.ReaderAt
	size      int64
	original  *os.File // if it is read in place
	temporary *scratch.File
}

// openWhole takes src itself if that is a file which holds in as it is. A longer pipe or
// compressed file is copied to the temporary folder.
func openWhole(src io.Reader, in input) (*wholeFile, error) {
	if file, ok := src.(*os.File); ok {
		head := make([]byte, len(in.head))
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			if _, err := file.ReadAt(head, 0); err == nil && string(head) == in.head {
				return &wholeFile{ReaderAt: file, size: info.Size(), original: file}, nil
			}
		}
	}
	if in.rest == nil {
		return &wholeFile{ReaderAt: strings.NewReader(in.head), size: int64(len(in.head))}, nil
	}
	file, err := scratch.Create()
	if err != nil {
		return nil, fmt.Errorf("copy the input to the temporary folder: %w", err)
	}
	w := &wholeFile{ReaderAt: file, temporary: file}
	w.size, err = io.Copy(file, in.reader())
	if err != nil {
		w.Close()
		return nil, readError(err)
	}
	return w, nil
}

// showProgress moves the offset of the caller's file, from which that tells how
// far the reading has come.
func (w *wholeFile) showProgress(share float64) {
	if w.original != nil {
		_, _ = w.original.Seek(int64(share*float64(w.size)), io.SeekStart) // only an estimate depends on it
	}
}

func (w *wholeFile) Close() error {
	err := w.temporary.Close()
	w.temporary = nil
	return err
}
