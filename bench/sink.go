package main

import (
	"bytes"
	"io"
	"time"

	"github.com/cespare/xxhash/v2"
)

// A sink discards CSV, noting when the first row came. If asked to check, it
// also counts and digests the lines.
type sink struct {
	check   bool
	start   time.Time
	seen    outcome
	lines   uint64
	partial []byte // a line that has not ended yet
}

func newSink(check bool) *sink { return &sink{check: check, start: time.Now()} }

func (s *sink) Write(p []byte) (int, error) {
	arrived := time.Since(s.start)
	for rest := p; len(rest) > 0 && (s.check || s.seen.firstRow == 0); {
		end := bytes.IndexByte(rest, '\n')
		if end < 0 {
			s.partial = append(s.partial, rest...)
			break
		}
		line := rest[:end]
		if len(s.partial) > 0 {
			line = append(s.partial, line...)
			s.partial = line[:0]
		}
		if bytes.IndexByte(line, '"') >= 0 {
			// Programs differ in which values they quote.
			line = bytes.ReplaceAll(line, []byte(`"`), nil)
		}
		s.seen.digest += xxhash.Sum64(line)
		if s.lines++; s.lines == 2 { // the header is the first
			s.seen.firstRow = arrived
		}
		rest = rest[end+1:]
	}
	return len(p), nil
}

// drain reads r to its end.
func (s *sink) drain(r io.Reader) error {
	// The wrapper hides a WriteTo method, which would use a smaller buffer.
	_, err := io.CopyBuffer(s, struct{ io.Reader }{r}, make([]byte, 256<<10))
	return err
}

// outcome ends the run, for which the program reported so many rows.
func (s *sink) outcome(rows uint64) outcome {
	s.seen.rows, s.seen.total = rows, time.Since(s.start)
	return s.seen
}

// The hash of a pair that is not written as CSV is the product of these two.
func hashFirst(x1 string) uint64  { return xxhash.Sum64String(x1) | 1 }
func hashSecond(x2 string) uint64 { return xxhash.Sum64String(x2)>>1 | 1 }
