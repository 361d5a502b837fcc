package xlsx

import (
	"fmt"

	"github.com/costar-db/costar/internal/source/scratch"
)

// maxTexts limits the number of shared strings. It is many times what Excel itself can
// handle.
const maxTexts = 1 << 25

// maxBufferedBytes is how much shared text is kept in memory before it is spilled to a
// file. It is a variable for the tests.
var maxBufferedBytes = 64 << 20

// sharedTexts is the workbook's shared string table, to which cells refer by index. The
// strings are stored end to end: the earlier ones in a temporary file, and the later ones
// in memory.
type sharedTexts struct {
	ends    []int64 // the offset at which each string ends
	spilled int64   // how many bytes are in the file
	file    *scratch.File
	buffer  []byte // the bytes after those
	err     error  // the first error in writing the file
}

// take reads one element of the shared string table, and appends its string.
func (s *sharedTexts) take(p *part, e element) {
	p.resetBudget()
	if !e.is("si") || s.err != nil {
		return
	}
	if len(s.ends) == maxTexts {
		p.failf("it has more than %d texts", maxTexts)
	}
	s.buffer = append(s.buffer, p.richText()...)
	s.ends = append(s.ends, s.spilled+int64(len(s.buffer)))
	if len(s.buffer) > maxBufferedBytes {
		if err := s.spill(); err != nil {
			s.err = fmt.Errorf("copy the workbook's texts to the temporary folder: %w", err)
		}
	}
}

func (s *sharedTexts) spill() (err error) {
	if s.file == nil {
		s.file, err = scratch.Create()
		if err != nil {
			return err
		}
	}
	_, err = s.file.Write(s.buffer)
	s.spilled, s.buffer = s.spilled+int64(len(s.buffer)), s.buffer[:0]
	return err
}

func (s *sharedTexts) text(i int) (string, error) {
	var start int64
	if i > 0 {
		start = s.ends[i-1]
	}
	if start >= s.spilled {
		return string(s.buffer[start-s.spilled : s.ends[i]-s.spilled]), nil
	}
	text := make([]byte, s.ends[i]-start)
	_, err := s.file.ReadAt(text, start)
	return string(text), err
}

func (s *sharedTexts) close() error { return s.file.Close() }
