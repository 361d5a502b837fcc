package table

import (
	"errors"
	"io"
	"runtime"
	"sync"
	"unsafe"
)

// maxWorkers is about as many workers as one consumer of tuples can keep up with.
const maxWorkers = 6

// A textSource is a source whose text can be split at line ends and parsed in parallel.
type textSource interface {
	source
	window() *window
	// fork returns a source with the same settings that reads another window. It returns
	// nil if a part of the text cannot be parsed by itself.
	fork(text *window) textSource
	// quoting reports whether a line end between double quotes is part of a cell.
	quoting() bool
	// matches reports whether this source is in the state that fork assumed, so that both
	// would read the next row in the same way.
	matches(fork textSource) bool
}

// errNeedsSequentialRead stops a worker at a row that it cannot convert from its chunk
// alone.
var errNeedsSequentialRead = errors.New("the row cannot be read from its chunk alone")

// A chunk is a segment of the text, together with the memory for its tuples.
//
// A worker parses a chunk speculatively, assuming that it starts at the beginning of a row.
// The worker stops at the first row that is incomplete, is broken, or would change how later
// rows are read. The Reader then continues sequentially with its own source, until a row
// ends exactly at the end of a chunk. A wrong assumption therefore costs only time, and
// errors are found in the order of the file.
type chunk struct {
	segment
	buffer []byte
	source textSource // nil if no worker can parse it
	*converter
	parsed chan struct{} // receives a value when the worker has finished

	done      int // how many bytes of the text the worker has converted
	doneLines int // the number of the last line that it has converted
}

// parse converts rows from the start of the chunk, for as long as it safely can.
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

// A pipeline parses text on several goroutines. A fixed number of chunks circulates, which
// bounds the memory and gives backpressure:
//
//	free ─▶ worker: fill under the lock ─▶ filled ─▶ reader: wait for parsed, deliver ─▶ free
//	                then parse ────────────────────────────▲
//
// A worker sends a chunk on the channel filled while it holds the lock, so the chunks arrive
// in the order of the text.
type pipeline struct {
	*Reader
	free, filled chan *chunk
	stop         chan struct{}
	workers      sync.WaitGroup

	splitting sync.Mutex // guards splitter
	splitter  *splitter

	current *chunk // the chunk that the reader is working on
	pending string // the part of its text that the reader's own source has not read yet
	useErr  error  // the error from delivering a batch during Read
}

// readChunks reads the text after the sample through a pipeline.
func (r *Reader) readChunks(source textSource) error {
	workers := min(runtime.GOMAXPROCS(0), maxWorkers)
	chunks := workers + 2
	p := &pipeline{Reader: r, free: make(chan *chunk, chunks), filled: make(chan *chunk, chunks), stop: make(chan struct{})}
	for range chunks {
		c := &chunk{source: source.fork(&window{}), converter: r.newConverter(), parsed: make(chan struct{}, 1)}
		p.free <- c
	}
	w := source.window()
	p.splitter = newSplitter(w, r.seekable, source.quoting(), p.stop)
	w.src, w.err = p, nil
	w.reset("", w.line)
	for range workers {
		p.workers.Go(p.work)
	}
	defer p.workers.Wait()
	defer close(p.stop)
	return p.run(source)
}

// work fills and parses chunks. The same goroutine does both, so the text is still in its
// CPU cache when it is parsed.
func (p *pipeline) work() {
	for {
		select {
		case <-p.stop:
			return
		case c := <-p.free:
			if !p.fill(c) {
				return
			}
			c.parse()
			c.parsed <- struct{}{}
		}
	}
}

// fill reads the next segment into c and queues it. It returns false if the text has
// ended.
func (p *pipeline) fill(c *chunk) bool {
	p.splitting.Lock()
	defer p.splitting.Unlock()
	if p.splitter.ended {
		return false
	}
	c.buffer, c.segment = p.splitter.next(c.buffer)
	p.filled <- c
	return true
}

// run delivers the workers' batches in order, and converts whatever they have left over.
func (p *pipeline) run(source textSource) error {
	w := source.window()
	atChunkEnd := func() bool { return w.text == "" && p.pending == "" && p.current.end == nil }
	for !p.ended {
		c := p.advance()
		if c.done > 0 && source.matches(c.source) {
			p.pending, w.line = c.text[c.done:], c.doneLines
			if err := p.deliver(&c.batch); err != nil {
				return err
			}
		}
		err := p.readInOrder(atChunkEnd)
		if p.useErr != nil {
			return p.useErr
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// advance returns the current chunk to the workers, and waits until the next one is
// parsed.
func (p *pipeline) advance() *chunk {
	if p.current != nil {
		p.free <- p.current
	}
	p.current = <-p.filled
	<-p.current.parsed
	p.pending = p.current.text
	return p.current
}

// Read supplies the reader's own source with the text that the workers have not converted.
func (p *pipeline) Read(buffer []byte) (int, error) {
	for p.pending == "" {
		if p.current.end != nil {
			return 0, p.current.end
		}
		// A slow pipe can delay the next chunk, so the finished rows are delivered first.
		p.useErr = p.deliver(&p.sequential.batch)
		if p.useErr != nil {
			return 0, io.ErrClosedPipe
		}
		p.advance()
	}
	n := copy(buffer, p.pending)
	p.pending = p.pending[n:]
	return n, nil
}

// unsafeString returns bytes as a string without copying them. This is safe as long as the
// bytes are not written while the string is in use. Callers reuse a buffer only after the
// batch that points into it has been delivered.
func unsafeString(bytes []byte) string { return unsafe.String(unsafe.SliceData(bytes), len(bytes)) }
