package query

import (
	"io"
	"strconv"
	"time"

	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/keytext"
	"github.com/costar-db/costar/metrics"
)

// feedBytes is the size from which a step goes out in pieces.
const feedBytes = 64 << 10

// A feed writes the lines of a watch, whole lines at a time.
type feed struct {
	out     io.Writer
	tracker *metrics.Tracker

	lines []byte
	rows  uint64 // in lines

	// sent is when the last write ended, and blocked how long all took.
	sent    time.Time
	blocked time.Duration
}

func (f *feed) add(change enum.Change) error {
	opening := `{"op":"delete","x1":`
	if change.Inserted {
		opening = `{"op":"insert","x1":`
	}
	f.lines = keytext.AppendQuoted(append(f.lines, opening...), change.X1)
	f.lines = keytext.AppendQuoted(append(f.lines, `,"x2":`...), change.X2)
	f.lines = append(f.lines, "}\n"...)
	f.rows++
	if len(f.lines) < feedBytes {
		return nil
	}
	return f.flush()
}

// endStep says that the rows so far are the answer at seq.
func (f *feed) endStep(seq uint64) error {
	f.lines = strconv.AppendUint(append(f.lines, `{"seq":`...), seq, 10)
	f.lines = append(f.lines, "}\n"...)
	return f.flush()
}

func (f *feed) flush() error {
	f.tracker.AddRows(f.rows)
	started := time.Now()
	_, err := f.out.Write(f.lines)
	f.sent = time.Now()
	f.blocked += f.sent.Sub(started)
	f.lines, f.rows = f.lines[:0], 0
	return err
}
