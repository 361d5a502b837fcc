package format

import (
	"runtime"
	"sync"
	"time"

	"github.com/costar-db/costar/enum"
)

const (
	// bufferSize makes writes large, yet leaves most of the L2 cache to the
	// search. The last row of a buffer may run over, into bufferSpare.
	bufferSize  = 128 << 10
	bufferSpare = 8 << 10

	// maxHold is how long a lane goes on before it writes what it has.
	maxHold = 5 * time.Millisecond
	// runsPerClock spreads the cost of reading the clock.
	runsPerClock = 32
)

var buffers = sync.Pool{New: func() any { return new([bufferSize + bufferSpare]byte) }}

// turns is the allowance of extra lanes that may compute at once, over all
// queries. A lane gives up its turn whenever it writes, so queries share the
// processors evenly and a stalled reader holds none.
var turns = make(chan struct{}, max(1, runtime.GOMAXPROCS(0)-1))

// A lane is one goroutine's part in a stream. The first lane runs on the
// caller's goroutine, and starts extra ones if the answer proves large.
type lane struct {
	stream  *stream
	extra   bool
	hasTurn bool

	encoder encoder
	pending int       // rows in the encoder
	started bool      // the stream's first rows are out
	resumed time.Time // when the lane last paused
}

func (l *lane) run() {
	s := l.stream
	if l.extra {
		select {
		case turns <- struct{}{}:
			l.hasTurn, l.started = true, true
			defer l.endTurn()
		case <-s.firstEnded:
			return
		}
	}
	buffer := buffers.Get().(*[bufferSize + bufferSpare]byte)
	defer buffers.Put(buffer)
	l.encoder, l.resumed = s.layout.newEncoder(buffer[:0]), time.Now()

	runs := 0
	for run := range s.source.runs() {
		if !l.add(run) || s.over.Load() {
			break
		}
		if runs++; runs%runsPerClock == 0 && time.Since(l.resumed) > maxHold && !l.pause() {
			break
		}
	}
	l.endTurn()
	l.flush()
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
	l.endTurn()
	if !l.flush() {
		return false
	}
	if !l.extra {
		l.stream.widen()
	}
	runtime.Gosched()
	if l.extra {
		turns <- struct{}{}
		l.hasTurn = true
	}
	l.resumed = time.Now()
	return true
}

func (l *lane) endTurn() {
	if l.hasTurn {
		<-turns
		l.hasTurn = false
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
	return !s.fail(err) && s.write(data, holds)
}
