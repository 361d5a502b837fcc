package table

import (
	"errors"
	"io"
	"runtime"
	"sync"
	"unsafe"
)

// maxWorkers is about as many as one consumer of tuples can keep up with.
const maxWorkers = 6

// A textSource is a source whose text can be cut at line ends, and parsed in pieces.
type textSource interface {
	source
	window() *window
	// fork returns a source like this one over another window, or nil if pieces
	// make no sense by themselves.
	fork(text *window) textSource
	// quoting reports whether a line end between double quotes lies inside a row.
	quoting() bool
	// matches reports whether it would read the next row as fork would.
	matches(fork textSource) bool
}

// errUndecided stops a worker at a row that it cannot settle from its chunk alone.
var errUndecided = errors.New("the row needs more than its chunk")

// A chunk is a piece of the text, with all the memory for its tuples.
//
// A worker parses it on the guess that it starts with a row, and stops at the first
// row that is unfinished, broken, or would change how later ones are read. The
// reader's own source takes over from there, and reads on until a row ends with a
// chunk. So a wrong guess costs only time, and every error is found in order.
type chunk struct {
	piece
	buffer []byte
	source textSource // nil if no worker can parse it
	*converter
	parsed chan struct{}

	done      int // the bytes that the worker has dealt with
	doneLines int
}

func (c *chunk) parse() {
	c.reclaim()
	c.done, c.doneLines = 0, c.line
	if c.source == nil || !c.startsLine {
		return
	}
	w := c.source.window()
	w.reset(c.text, c.line)
	for w.text != "" && !c.batch.Full() {
		c.row.reset()
		if c.source.next(&c.row) != nil || c.convert(&c.row) != nil {
			return
		}
		c.done, c.doneLines = len(c.text)-len(w.text), w.line
	}
}

// A conveyor takes chunks from the cutter, past the workers, to the reader.
type conveyor struct {
	*Reader
	free, filled chan *chunk // filled is in the order of the text
	stop         chan struct{}
	workers      sync.WaitGroup

	cutting sync.Mutex
	cutter  *cutter

	held    *chunk // that the reader has come to
	pending string // of its text, what the reader's own source has yet to see
	useErr  error
}

// readChunks reads the rest of a text.
func (r *Reader) readChunks(source textSource) error {
	workers := min(runtime.GOMAXPROCS(0), maxWorkers)
	chunks := workers + 2
	v := &conveyor{Reader: r, free: make(chan *chunk, chunks), filled: make(chan *chunk, chunks), stop: make(chan struct{})}
	for range chunks {
		c := &chunk{source: source.fork(&window{}), converter: r.newConverter(), parsed: make(chan struct{}, 1)}
		v.free <- c
	}
	w := source.window()
	v.cutter = newCutter(w, r.steady, source.quoting(), v.stop)
	w.src, w.err = v, nil
	w.reset("", w.line)
	for range workers {
		v.workers.Go(v.work)
	}
	defer v.workers.Wait()
	defer close(v.stop)
	return v.run(source)
}

// work fills and parses chunks. A worker reads its own, which leaves it in its cache.
func (v *conveyor) work() {
	for {
		select {
		case <-v.stop:
			return
		case c := <-v.free:
			if !v.fill(c) {
				return
			}
			c.parse()
			c.parsed <- struct{}{}
		}
	}
}

func (v *conveyor) fill(c *chunk) bool {
	v.cutting.Lock()
	defer v.cutting.Unlock()
	if v.cutter.ended {
		return false
	}
	c.buffer, c.piece = v.cutter.next(c.buffer)
	v.filled <- c
	return true
}

func (v *conveyor) run(source textSource) error {
	w := source.window()
	atChunkEnd := func() bool { return w.text == "" && v.pending == "" && v.held.end == nil }
	for !v.ended {
		c := v.advance()
		if c.done > 0 && source.matches(c.source) {
			v.pending, w.line = c.text[c.done:], c.doneLines
			if err := v.deliver(&c.batch); err != nil {
				return err
			}
		}
		if err := v.readInOrder(atChunkEnd); v.useErr != nil {
			return v.useErr
		} else if err != nil {
			return err
		}
	}
	return nil
}

// advance gives the chunk at hand back, and waits for the next.
func (v *conveyor) advance() *chunk {
	if v.held != nil {
		v.free <- v.held
	}
	v.held = <-v.filled
	<-v.held.parsed
	v.pending = v.held.text
	return v.held
}

// Read gives the reader's own source the text that the workers have left.
func (v *conveyor) Read(p []byte) (int, error) {
	for v.pending == "" {
		if v.held.end != nil {
			return 0, v.held.end
		}
		// The next chunk may be long in coming.
		v.useErr = v.deliver(&v.own.batch)
		if v.useErr != nil {
			return 0, io.ErrClosedPipe
		}
		v.advance()
	}
	n := copy(p, v.pending)
	v.pending = v.pending[n:]
	return n, nil
}

// view returns bytes as a string, which lasts until they are written again.
func view(bytes []byte) string { return unsafe.String(unsafe.SliceData(bytes), len(bytes)) }
