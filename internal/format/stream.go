package format

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/costar-db/costar/enum"
)

// A stream is what the lanes of one answer share.
type stream struct {
	ctx    context.Context
	source source
	layout layout

	limit   *int
	claimed atomic.Int64 // rows that lanes have set out to write, if there is a limit
	over    atomic.Bool  // the limit is reached or something failed

	spareLanes int // extra lanes not yet started; the first lane's to use
	extraLanes sync.WaitGroup
	firstEnded chan struct{}

	mu     sync.Mutex
	w      io.Writer
	header []byte // nil once written
	result Result
	err    error
}

func write(ctx context.Context, w io.Writer, src source, o Options) (Result, error) {
	layout, err := newLayout(src, o)
	if err != nil {
		return Result{}, err
	}
	s := &stream{
		ctx: ctx, source: src, layout: layout, limit: o.Limit, w: w, header: layout.header,
		spareLanes: min(cmp.Or(o.Lanes, runtime.GOMAXPROCS(0)), enum.MaxLanes) - 1,
		firstEnded: make(chan struct{}),
	}
	s.runLane(false)
	close(s.firstEnded)
	s.extraLanes.Wait()

	if s.limit == nil || s.result.Rows < uint64(*s.limit) {
		s.fail(src.err())
	}
	s.write(layout.footer, Result{})
	return s.result, s.err
}

// runLane runs a lane to its end. No caller could recover from a panic on an
// extra lane's goroutine, so a panic becomes the stream's error.
func (s *stream) runLane(extra bool) {
	defer func() {
		if cause := recover(); cause != nil {
			s.fail(fmt.Errorf("write rows: panic: %v\n%s", cause, debug.Stack()))
		}
	}()
	(&lane{stream: s, extra: extra}).run()
}

// widen starts the extra lanes, if it has not yet.
func (s *stream) widen() {
	for ; s.spareLanes > 0; s.spareLanes-- {
		s.extraLanes.Go(func() { s.runLane(true) })
	}
}

// claim returns how many of n more rows are within the limit.
func (s *stream) claim(n int) int {
	if s.limit == nil {
		return n
	}
	excess := s.claimed.Add(int64(n)) - int64(*s.limit)
	if excess < 0 {
		return n
	}
	s.over.Store(true)
	return n - int(min(int64(n), excess))
}

// write writes data, which holds what the result says, and reports whether the
// stream is still sound. The header waits for the first data, so that a query
// that fails at once has written nothing.
func (s *stream) write(data []byte, holds Result) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return false
	}
	if s.header != nil {
		data, s.header = append(s.header, data...), nil
	}
	if len(data) > 0 {
		if _, s.err = s.w.Write(data); s.err != nil {
			s.over.Store(true)
			return false
		}
	}
	s.result.Rows += holds.Rows
	s.result.Guarded = s.result.Guarded || holds.Guarded
	return true
}

// fail ends the stream if err is not nil, and reports whether it did.
func (s *stream) fail(err error) bool {
	if err == nil {
		return false
	}
	s.over.Store(true)
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err == nil {
		s.err = err
	}
	return true
}
