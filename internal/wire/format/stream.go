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

// A stream is what the lanes of one answer share.
type stream struct {
	ctx    context.Context
	source source
	layout layout

	limit   *int
	claimed atomic.Int64 // rows that lanes have set out to write, if there is a limit
	over    atomic.Bool  // the limit is reached or something failed

	allowance  int64 // no lane is added while this many are busy
	extraLanes sync.WaitGroup

	mu     sync.Mutex
	w      io.Writer
	header []byte // nil once written
	ended  bool   // all lanes have
	result Result
	err    error
}

func write(ctx context.Context, w io.Writer, src source, o Options) (Result, error) {
	layout, err := newLayout(src, o)
	if err != nil {
		return Result{}, err
	}
	s := &stream{ctx: ctx, source: src, layout: layout, limit: o.Limit, allowance: math.MaxInt64, w: w, header: layout.header}
	if o.Lanes == 0 {
		o.Lanes = runtime.GOMAXPROCS(0)
		s.allowance = int64(o.Lanes)
	}
	busyLanes.Add(1)
	(&lane{stream: s, spareLanes: min(o.Lanes, enum.MaxLanes) - 1}).run()
	s.extraLanes.Wait()

	if s.limit == nil || s.result.Rows < uint64(*s.limit) {
		s.fail(src.err())
	}
	s.ended = true
	s.write(layout.footer, Result{})
	return s.result, s.err
}

// recoverPanic makes a panic the stream's error, since no caller could recover
// from one on an extra lane's goroutine.
func (s *stream) recoverPanic() {
	if cause := recover(); cause != nil {
		s.fail(fmt.Errorf("write rows: panic: %v\n%s", cause, debug.Stack()))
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
	if s.layout.drain != nil {
		if data, s.err = s.layout.drain(s.ended); s.err != nil {
			s.over.Store(true)
			return false
		}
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
