package xlsx

import (
	"fmt"

	"github.com/costar-db/costar/internal/source/scratch"
)

// maxTexts is many times what Excel itself copes with.
const maxTexts = 1 << 25

// maxHeldBytes of shared text stay in memory, and those before them go to a file.
var maxHeldBytes = 64 << 20

// sharedTexts are the texts that cells refer to by number.
type sharedTexts struct {
	ends    []int64
	spilled int64 // bytes in file
	file    *scratch.File
	held    []byte
	err     error // of the file
}

func (s *sharedTexts) take(p *part, e element) {
	p.resetBudget()
	if !e.is("si") || s.err != nil {
		return
	}
	if len(s.ends) == maxTexts {
		p.failf("it has more than %d texts", maxTexts)
	}
	s.held = append(s.held, p.richText()...)
	s.ends = append(s.ends, s.spilled+int64(len(s.held)))
	if len(s.held) > maxHeldBytes {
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
	_, err = s.file.Write(s.held)
	s.spilled, s.held = s.spilled+int64(len(s.held)), s.held[:0]
	return err
}

func (s *sharedTexts) text(i int) (string, error) {
	var start int64
	if i > 0 {
		start = s.ends[i-1]
	}
	if start >= s.spilled {
		return string(s.held[start-s.spilled : s.ends[i]-s.spilled]), nil
	}
	text := make([]byte, s.ends[i]-start)
	_, err := s.file.ReadAt(text, start)
	return string(text), err
}

func (s *sharedTexts) close() error { return s.file.Close() }
