package format

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/costar-db/costar/enum"
)

const (
	// bufferSize is large enough for efficient writes, and small enough to leave much of the
	// L2 cache to the search.
	bufferSize = 256 << 10
	// bufferHeadroom is extra capacity for the rows that cross the end of a buffer.
	bufferHeadroom = 8 << 10

	// maxHold is how long a lane keeps rows in its buffer before it writes them.
	maxHold = 5 * time.Millisecond
	// runsPerClockCheck spreads the cost of reading the clock over several runs.
	runsPerClockCheck = 32
)

var buffers = sync.Pool{New: func() any { return new([bufferSize + bufferHeadroom]byte) }}

// busyLanes counts the lanes of all queries, except those that are in a write. A query
// adds a lane only while there is a processor for it. Lanes that are blocked by a slow
// reader do not count, so they do not hold other queries back. A lane never waits for
// the count to fall, because another lane of its enumeration may be waiting for it.
var busyLanes atomic.Int64

// A lane is one goroutine that finds and encodes rows for a stream, which is one answer
// that is being written. The first lane runs on the caller's goroutine, and starts more
// lanes if the answer turns out to be large.
type lane struct {
	stream         *stream
	unstartedLanes int // the number of lanes that this one may still start

	encoder  encoder
	buffered int       // the number of rows in the encoder
	started  bool      // the stream's first rows have been written
	resumed  time.Time // when the last pause ended
}

// run writes this lane's share of the rows. The caller must have added the lane to
// busyLanes, and run removes it.
func (l *lane) run() {
	defer busyLanes.Add(-1)
	s := l.stream
	defer s.recoverPanic()
	buffer := buffers.Get().(*[bufferSize + bufferHeadroom]byte)
	defer buffers.Put(buffer)
	l.encoder = s.layout.newEncoder(buffer[:0])
	l.resumed = time.Now()

	runs := 0
	for run := range s.source.runs() {
		if !l.add(run) || s.stopped.Load() {
			break
		}
		runs++
		// An empty run means that the search has gone on for a while without a row.
		isOverdue := (runs%runsPerClockCheck == 0 || len(run.IDs) == 0) && time.Since(l.resumed) > maxHold
		if isOverdue && !l.pause() {
			break
		}
	}
	l.flush()
}

// add encodes a run. It returns false if the stream has failed.
func (l *lane) add(run *enum.Run) bool {
	for from, to := 0, l.stream.claim(len(run.IDs)); from < to; {
		next, full := l.encoder.add(run, from, to)
		l.buffered += next - from
		from = next
		if full && !l.pause() {
			return false
		}
		// The first rows of an answer are written at once.
		if !l.started && !l.flush() {
			return false
		}
	}
	return true
}

// pause writes the buffered rows and lets other goroutines run, such as the one that
// applies updates. It returns false if the stream has failed.
func (l *lane) pause() bool {
	l.startMoreLanes()
	if !l.flush() {
		return false
	}
	runtime.Gosched()
	l.resumed = time.Now()
	return true
}

func (l *lane) startMoreLanes() {
	s := l.stream
	for l.unstartedLanes > 0 && busyLanes.Load() < s.maxBusyLanes && !s.stopped.Load() {
		l.unstartedLanes--
		busyLanes.Add(1)
		s.extraLanes.Go((&lane{stream: s, started: true}).run)
	}
}

// flush writes the buffered rows. It returns false if the stream has failed.
func (l *lane) flush() bool {
	s := l.stream
	if s.fail(s.ctx.Err()) {
		return false
	}
	if l.buffered == 0 {
		return true
	}
	data, guarded, err := l.encoder.take()
	contents := Result{Rows: uint64(l.buffered), Guarded: guarded}
	l.buffered, l.started = 0, true
	busyLanes.Add(-1)
	defer busyLanes.Add(1)
	return !s.fail(err) && s.write(data, contents)
}
