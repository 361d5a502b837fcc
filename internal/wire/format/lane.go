package format

import (
	"iter"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/costar-db/costar/enum"
)

const (
	// bufferSize makes writes large, yet leaves much of the L2 cache to the
	// search. The last row of a buffer may run over, into bufferSpare.
	bufferSize  = 256 << 10
	bufferSpare = 8 << 10

	// maxHold is how long a lane goes on before it writes what it has.
	maxHold = 5 * time.Millisecond
	// runsPerClock spreads the cost of reading the clock.
	runsPerClock = 32
)

var buffers = sync.Pool{New: func() any { return new([bufferSize + bufferSpare]byte) }}

// busyLanes counts the lanes of all queries that are not writing. A query adds
// a lane only while that leaves a processor for each, and a stalled reader's
// lanes are in nobody's way. Lanes never wait for this allowance, because an
// enumeration may have one lane wait for another.
var busyLanes atomic.Int64

// A lane is one goroutine's part in a stream. The first lane runs on the
// caller's goroutine, and starts extra ones if the answer proves large.
type lane struct {
	stream     *stream
	spareLanes int // that it may yet start

	encoder encoder
	pending int       // rows in the encoder
	started bool      // the stream's first rows are out
	resumed time.Time // when the lane last paused
}

// run takes over a place in busyLanes.
func (l *lane) run() {
	defer busyLanes.Add(-1)
	s := l.stream
	defer s.recoverPanic()
	buffer := buffers.Get().(*[bufferSize + bufferSpare]byte)
	defer buffers.Put(buffer)
	l.encoder, l.resumed = s.layout.newEncoder(buffer[:0]), time.Now()

	runs := 0
	for run := range l.oneBehind(s.source.runs()) {
		if !l.add(run) || s.over.Load() {
			break
		}
		runs++
		if (runs%runsPerClock == 0 || len(run.IDs) == 0) && time.Since(l.resumed) > maxHold && !l.pause() {
			break
		}
	}
	l.flush()
}

// oneBehind holds back each run whose text is being fetched from memory until
// the next has been found. A short run would otherwise wait for a cache miss.
func (l *lane) oneBehind(runs iter.Seq[*enum.Run]) iter.Seq[*enum.Run] {
	return func(yield func(*enum.Run) bool) {
		var held enum.Run
		for run := range runs {
			hold := len(l.stream.source.evidence) == 0 && l.encoder.prefetch(run)
			if len(held.IDs) > 0 && !yield(&held) {
				return
			}
			if held.IDs = held.IDs[:0]; hold {
				held.Fixed, held.Varying, held.IDs = append(held.Fixed[:0], run.Fixed...), run.Varying, append(held.IDs, run.IDs...)
			} else if !yield(run) {
				return
			}
		}
		if len(held.IDs) > 0 {
			yield(&held)
		}
	}
}

// add encodes a run, and reports whether the stream is still sound.
func (l *lane) add(run *enum.Run) bool {
	for from, to := 0, l.stream.claim(len(run.IDs)); from < to; {
		next, full := l.encoder.add(run, from, to)
		l.pending += next - from
		from = next
		if full && !l.pause() || !l.started && !l.flush() {
			return false
		}
	}
	return true
}

// pause writes the pending rows and lets other goroutines run, ingestion among
// them. It reports whether the stream is still sound.
func (l *lane) pause() bool {
	l.widen()
	if !l.flush() {
		return false
	}
	runtime.Gosched()
	l.resumed = time.Now()
	return true
}

func (l *lane) widen() {
	for s := l.stream; l.spareLanes > 0 && busyLanes.Load() < s.allowance && !s.over.Load(); l.spareLanes-- {
		busyLanes.Add(1)
		s.extraLanes.Go((&lane{stream: s, started: true}).run)
	}
}

func (l *lane) flush() bool {
	s := l.stream
	if s.fail(s.ctx.Err()) {
		return false
	}
	if l.pending == 0 {
		return true
	}
	data, guarded, err := l.encoder.take()
	holds := Result{Rows: uint64(l.pending), Guarded: guarded}
	l.pending, l.started = 0, true
	busyLanes.Add(-1)
	defer busyLanes.Add(1)
	return !s.fail(err) && s.write(data, holds)
}
