package table

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/costar-db/costar/internal/source/scratch"
)

// A randomAccessFile is input that can be read at any offset. Parquet and workbooks need
// that, because their index is at the end.
type randomAccessFile struct {
	io.ReaderAt
	size      int64
	original  *os.File      // set if the user's file is read in place
	temporary *scratch.File // set if the input was copied
}

// openRandomAccess reads src in place if it is a regular, uncompressed file. Other input
// is kept in memory if it is short, and otherwise copied to the temporary folder.
func openRandomAccess(src io.Reader, in input) (*randomAccessFile, error) {
	if file, ok := src.(*os.File); ok {
		head := make([]byte, len(in.head))
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			if _, err := file.ReadAt(head, 0); err == nil && string(head) == in.head {
				return &randomAccessFile{ReaderAt: file, size: info.Size(), original: file}, nil
			}
		}
	}
	if in.rest == nil {
		return &randomAccessFile{ReaderAt: strings.NewReader(in.head), size: int64(len(in.head))}, nil
	}
	file, err := scratch.Create()
	if err != nil {
		return nil, fmt.Errorf("copy the input to the temporary folder: %w", err)
	}
	w := &randomAccessFile{ReaderAt: file, temporary: file}
	w.size, err = io.Copy(file, in.reader())
	if err != nil {
		w.Close()
		return nil, readError(err)
	}
	return w, nil
}

// showProgress moves the offset of the user's file to a fraction of its size. The command
// line uses that offset for its progress bar.
func (w *randomAccessFile) showProgress(share float64) {
	if w.original != nil {
		_, _ = w.original.Seek(int64(share*float64(w.size)), io.SeekStart) // A failure affects only the progress bar.
	}
}

func (w *randomAccessFile) Close() error {
	err := w.temporary.Close()
	w.temporary = nil
	return err
}
