package table

import (
	"io"
	"strings"
	"time"

	"github.com/costar-db/costar/internal/kernel/delim"
)

// chunkBytes is the largest size of a chunk. It is a variable so that tests can split
// short texts at every position.
var chunkBytes = 1 << 20

// chunkLines is the target number of lines in a chunk. It is large enough to amortize the
// handover between goroutines, and small enough for the tuples to stay in the CPU cache.
const chunkLines = 20_000

// pipeFlushDelay is how long text from a pipe waits for more text to fill its chunk.
const pipeFlushDelay = 20 * time.Millisecond

// A segment is a part of the text. It ends at a line end, unless it contains none.
type segment struct {
	text       string
	line       int   // how many lines precede it
	startsLine bool  // it starts at the beginning of a line
	end        error // io.EOF or a read error, if it is the last segment
}

// A splitter divides text into segments.
type splitter struct {
	fill    func(buffer []byte) (int, error) // fills the buffer, unless that would mean a long wait
	quoting bool                             // a line end between double quotes is part of a cell

	size    int    // the largest size of the next segment
	rest    []byte // bytes that were read, but belong to the next segment
	line    int
	midLine bool // the last segment ended within a line
	ended   bool
}

// newSplitter takes over the text that w has not read yet. Once stop is closed, it no
// longer waits for input.
func newSplitter(w *window, seekable, quoting bool, stop <-chan struct{}) *splitter {
	src := w.remainder()
	s := &splitter{size: min(chunkBytes, 16*chunkLines), quoting: quoting, line: w.line}
	s.fill = func(buffer []byte) (int, error) { return readFull(src, buffer) }
	if !seekable {
		s.fill = newPipeReader(src, stop).fill
	}
	return s
}

// readFull is like io.ReadFull, but does not turn io.EOF into io.ErrUnexpectedEOF. Callers
// take that error to mean that a compressed file is truncated.
func readFull(src io.Reader, buffer []byte) (n int, err error) {
	for n < len(buffer) && err == nil {
		var more int
		more, err = src.Read(buffer[n:])
		n += more
	}
	return n, err
}

// next reads a segment into buffer, which it allocates if it is nil.
func (s *splitter) next(buffer []byte) ([]byte, segment) {
	if buffer == nil {
		buffer = make([]byte, chunkBytes)
	}
	n := copy(buffer, s.rest)
	more, err := s.fill(buffer[n:s.size])
	text := unsafeString(buffer[:n+more])
	p := segment{text: text, line: s.line, startsLine: !s.midLine, end: err}
	s.ended = err != nil
	if s.ended {
		return buffer, p
	}
	// A CR at the very end may be half of a CRLF.
	p.text = strings.TrimSuffix(text, "\r")
	end := lastLineEnd(p.text)
	s.midLine = end == 0
	if !s.midLine {
		p.text = p.text[:end]
	}
	lines, quotes := delim.Count(p.text)
	if s.quoting && quotes%2 == 1 && !s.midLine {
		p.text, lines = backOutOfQuotes(p.text, lines)
	}
	s.line += lines
	s.rest = append(s.rest[:0], text[len(p.text):]...)
	s.size = min(chunkBytes, len(s.rest)+(len(p.text)/max(lines, 1)+1)*chunkLines)
	return buffer, p
}

// lastLineEnd returns the length of text up to and including its last line end, or 0 if it
// has none.
func lastLineEnd(text string) int {
	n := len(text)
	for n > 0 && text[n-1] != '\n' && text[n-1] != '\r' {
		n--
	}
	return n
}

// backOutOfQuotes shortens a text that has an odd number of quotes, whose last line end is
// probably inside a cell. It drops lines until the number is even. After a quarter of a
// chunk it gives up, since the odd quote may just be a stray one.
func backOutOfQuotes(text string, lines int) (string, int) {
	for kept, dropped := text, 1; ; dropped++ {
		end := lastLineEnd(strings.TrimSuffix(strings.TrimSuffix(kept, "\n"), "\r"))
		if end == 0 || len(text)-end > chunkBytes/4 {
			return text, lines
		}
		if strings.Count(kept[end:], `"`)%2 == 1 {
			return kept[:end], lines - dropped
		}
		kept = kept[:end]
	}
}

// A pipeReader reads a pipe on a goroutine of its own, so that waiting for input can time
// out or be cancelled. Blocks go to the consumer on full, and come back on empty.
type pipeReader struct {
	full, empty chan block
	stop        <-chan struct{}
	block       block // the block that is being consumed
	used        int   // how many of its bytes have been consumed
}

type block struct {
	bytes []byte
	err   error
}

func newPipeReader(src io.Reader, stop <-chan struct{}) *pipeReader {
	const blocks = 8
	p := &pipeReader{full: make(chan block, blocks), empty: make(chan block, blocks), stop: stop}
	for range blocks - 1 {
		p.empty <- block{}
	}
	go p.run(src)
	return p
}

func (p *pipeReader) run(src io.Reader) {
	for {
		select {
		case <-p.stop:
			return
		case b := <-p.empty:
			if b.bytes == nil {
				b.bytes = make([]byte, blockBytes)
			}
			n, err := src.Read(b.bytes[:blockBytes])
			p.full <- (block{b.bytes[:n], err})
			if err != nil {
				return
			}
		}
	}
}

// fill copies input into buffer until that is full, or until pipeFlushDelay has passed
// since the first byte.
func (p *pipeReader) fill(buffer []byte) (n int, err error) {
	var deadline <-chan time.Time
	for {
		copied := copy(buffer[n:], p.block.bytes[p.used:])
		n, p.used = n+copied, p.used+copied
		if p.used < len(p.block.bytes) {
			return n, nil
		}
		if p.block.err != nil || n == len(buffer) {
			return n, p.block.err
		}
		if n > 0 && deadline == nil {
			deadline = time.After(pipeFlushDelay)
		}
		select {
		case next := <-p.full:
			p.empty <- p.block
			p.block, p.used = next, 0
		case <-deadline:
			return n, nil
		case <-p.stop:
			return n, io.ErrClosedPipe
		}
	}
}
