package table

import (
	"io"
	"strings"
	"time"

	"github.com/costar-db/costar/internal/kernel/delim"
)

// chunkBytes is a variable so that tests can cut short texts at every place.
var chunkBytes = 1 << 20

// chunkLines are enough to be worth handing over, and their tuples stay in the cache.
const chunkLines = 20_000

// patience is how long text from a pipe waits for more to fill its chunk.
const patience = 20 * time.Millisecond

// A piece is some of the text, which ends with a line if it holds a line end.
type piece struct {
	text       string
	line       int // how many lines lie before it
	startsLine bool
	end        error // why there is no other after it
}

// A cutter cuts text into pieces.
type cutter struct {
	fill    func(buffer []byte) (int, error) // reads all of buffer, unless that means a long wait
	quoting bool

	size    int    // of the next piece, at most
	rest    []byte // read, but left for the next piece
	line    int
	midLine bool
	ended   bool
}

// newCutter takes over what w has yet to read. After stop, it waits for no more.
func newCutter(w *window, steady, quoting bool, stop <-chan struct{}) *cutter {
	src := w.remainder()
	c := &cutter{size: min(chunkBytes, 16*chunkLines), quoting: quoting, line: w.line}
	c.fill = func(buffer []byte) (int, error) { return readFull(src, buffer) }
	if !steady {
		c.fill = newPump(src, stop).fill
	}
	return c
}

// readFull is io.ReadFull without its io.ErrUnexpectedEOF, by which src tells
// that it was cut off.
func readFull(src io.Reader, buffer []byte) (n int, err error) {
	for n < len(buffer) && err == nil {
		var more int
		more, err = src.Read(buffer[n:])
		n += more
	}
	return n, err
}

// next reads a piece into buffer, which it allocates at first.
func (c *cutter) next(buffer []byte) ([]byte, piece) {
	if buffer == nil {
		buffer = make([]byte, chunkBytes)
	}
	n := copy(buffer, c.rest)
	more, err := c.fill(buffer[n:c.size])
	text := view(buffer[:n+more])
	p := piece{text: text, line: c.line, startsLine: !c.midLine, end: err}
	c.ended = err != nil
	if c.ended {
		return buffer, p
	}
	// A CR at the very end may be half of a CRLF.
	p.text = strings.TrimSuffix(text, "\r")
	end := lastLineEnd(p.text)
	c.midLine = end == 0
	if !c.midLine {
		p.text = p.text[:end]
	}
	lines, quotes := delim.Count(p.text)
	if c.quoting && quotes%2 == 1 && !c.midLine {
		p.text, lines = backOutOfQuotes(p.text, lines)
	}
	c.line += lines
	c.rest = append(c.rest[:0], text[len(p.text):]...)
	c.size = min(chunkBytes, len(c.rest)+(len(p.text)/max(lines, 1)+1)*chunkLines)
	return buffer, p
}

// lastLineEnd returns the length of text up to and with its last line end, or 0.
func lastLineEnd(text string) int {
	n := len(text)
	for n > 0 && text[n-1] != '\n' && text[n-1] != '\r' {
		n--
	}
	return n
}

// backOutOfQuotes drops lines from a text with an odd number of quotes until that
// is even, since its last line end is likely inside a cell. It gives up soon: the
// odd quote may as well be a stray one.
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

// A pump reads a pipe in the background, so that the wait for it can end.
type pump struct {
	full, empty chan block
	stop        <-chan struct{}
	block       block // at hand
	used        int
}

type block struct {
	bytes []byte
	err   error
}

func newPump(src io.Reader, stop <-chan struct{}) *pump {
	const blocks = 8
	p := &pump{full: make(chan block, blocks), empty: make(chan block, blocks), stop: stop}
	for range blocks - 1 {
		p.empty <- block{}
	}
	go p.run(src)
	return p
}

func (p *pump) run(src io.Reader) {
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

func (p *pump) fill(buffer []byte) (n int, err error) {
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
			deadline = time.After(patience)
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
