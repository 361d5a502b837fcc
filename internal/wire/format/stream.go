package format

import (
	"context"
	"fmt"
	"io"
	"math"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/costar-db/costar/enum"
)

// A stream is the state that the lanes of one answer share.
type stream struct {
	ctx    context.Context
	source source
	layout layout

	limit   *int
	claimed atomic.Int64 // the rows that lanes have claimed; counted only if there is a limit
	stopped atomic.Bool  // the limit was reached, or something failed

	maxBusyLanes int64 // no lane is added while this many are busy
	extraLanes   sync.WaitGroup

	mu     sync.Mutex // guards the fields below, and serializes the writes
	w      io.Writer
	header []byte // nil once written
	ended  bool   // all lanes have finished
	result Result
	err    error
}

// write writes the rows of src to w, and returns after all lanes have finished.
func write(ctx context.Context, w io.Writer, src source, o Options) (Result, error) {
	layout, err := newLayout(src, o)
	if err != nil {
		return Result{}, err
	}
	s := &stream{ctx: ctx, source: src, layout: layout, limit: o.Limit, maxBusyLanes: math.MaxInt64, w: w, header: layout.header}
	if o.Lanes == 0 {
		o.Lanes = runtime.GOMAXPROCS(0)
		s.maxBusyLanes = int64(o.Lanes)
	}
	busyLanes.Add(1)
	(&lane{stream: s, unstartedLanes: min(o.Lanes, enum.MaxLanes) - 1}).run()
	s.extraLanes.Wait()

	if s.limit == nil || s.result.Rows < uint64(*s.limit) {
		s.fail(src.err())
	}
	s.ended = true
	s.write(layout.footer, Result{})
	return s.result, s.err
}

// recoverPanic turns a panic into the stream's error. The caller of write could not
// recover from a panic on the goroutine of an extra lane.
func (s *stream) recoverPanic() {
	if cause := recover(); cause != nil {
		s.fail(fmt.Errorf("write rows: panic: %v\n%s", cause, debug.Stack()))
	}
}

// claim reserves up to n rows within the limit, and returns how many it got.
func (s *stream) claim(n int) int {
	if s.limit == nil {
		return n
	}
	excess := s.claimed.Add(int64(n)) - int64(*s.limit)
	if excess < 0 {
		return n
	}
	s.stopped.Store(true)
	return n - int(min(int64(n), excess))
}

// write writes encoded rows, and adds contents to the result. It returns false if the
// stream has failed. The header is written together with the first data, so a query
// that fails at once writes nothing.
func (s *stream) write(data []byte, contents Result) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return false
	}
	if s.layout.drain != nil {
		data, s.err = s.layout.drain(s.ended)
		if s.err != nil {
			s.stopped.Store(true)
			return false
		}
	}
	if s.header != nil {
		data = append(s.header, data...)
		s.header = nil
	}
	if len(data) > 0 {
		_, s.err = s.w.Write(data)
		if s.err != nil {
			s.stopped.Store(true)
			return false
		}
	}
	s.result.Rows += contents.Rows
	s.result.Guarded = s.result.Guarded || contents.Guarded
	return true
}

// fail stops the stream if err is not nil, and reports whether it did. The stream keeps
// its first error.
func (s *stream) fail(err error) bool {
	if err == nil {
		return false
	}
	s.stopped.Store(true)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		s.err = err
	}
	return true
}
