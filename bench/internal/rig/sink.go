// Package rig holds what the benchmarks share: a sink that times and checks answers, a
// way to start a daemon, and the formatting of results.
package rig

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sys/unix"
)

// An Outcome is the result of one run.
type Outcome struct {
	Rows uint64
	// Digest is the sum of the rows' hashes, so their order does not matter.
	Digest uint64
	// FirstRow is zero if the run could not measure it.
	FirstRow, Total time.Duration
}

// A Sink discards CSV, and records when the first row arrived. If check is set, it
// also counts the lines and computes their digest.
type Sink struct {
	check   bool
	start   time.Time
	seen    Outcome
	lines   uint64
	partial []byte // a line that has not ended yet
}

// NewSink returns a sink, and starts timing the run.
func NewSink(check bool) *Sink { return &Sink{check: check, start: time.Now()} }

func (s *Sink) Write(p []byte) (int, error) {
	arrived := time.Since(s.start)
	for rest := p; len(rest) > 0 && (s.check || s.seen.FirstRow == 0); {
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
		s.seen.Digest += xxhash.Sum64(line)
		s.lines++
		if s.lines == 2 { // The first line is the header.
			s.seen.FirstRow = arrived
		}
		rest = rest[end+1:]
	}
	return len(p), nil
}

// ReadFrom reads r to its end, in large pieces.
func (s *Sink) ReadFrom(r io.Reader) (int64, error) {
	// The wrappers keep CopyBuffer from calling this method again, or a WriteTo method of r that
	// would use a smaller buffer.
	return io.CopyBuffer(struct{ io.Writer }{s}, struct{ io.Reader }{r}, make([]byte, 256<<10))
}

// Outcome stops timing the run, and returns its result. rows is the number of rows that the
// program reported.
func (s *Sink) Outcome(rows uint64) Outcome {
	s.seen.Rows, s.seen.Total = rows, time.Since(s.start)
	return s.seen
}

// Lines returns the number of rows after the header. It is valid only if check was set.
func (s *Sink) Lines() uint64 { return max(s.lines, 1) - 1 }

// Pipe calls write with the path of a pipe that leads to the sink. It returns the number
// of rows that write reports.
func (s *Sink) Pipe(write func(path string) (uint64, error)) (uint64, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return 0, err
	}
	defer r.Close()
	// A large pipe lets DuckDB's writes return at once. If this fails, they are only slower.
	_, _ = unix.FcntlInt(w.Fd(), unix.F_SETPIPE_SZ, 1<<20)
	drained := make(chan error, 1)
	go func() {
		_, err := s.ReadFrom(r)
		drained <- err
	}()
	rows, err := write(fmt.Sprint("/dev/fd/", w.Fd()))
	return rows, errors.Join(err, w.Close(), <-drained)
}
