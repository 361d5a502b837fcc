package query

import (
	"io"
	"iter"
	"strconv"
	"time"

	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/server/telemetry"
)

// feedBytes is the size from which a step goes out in pieces.
const feedBytes = 64 << 10

// A feed writes the lines of a watch, whole lines at a time.
type feed struct {
	out     io.Writer
	tracker *telemetry.Tracker
	turn    turn

	lines []byte
	rows  uint64 // in lines

	// sent is when the last write ended.
	sent time.Time
}

// send writes the changes of a step, and finds them in the watch's turn.
func (f *feed) send(changes iter.Seq[enum.Change]) error {
	return f.turn.during(func() error {
		for change := range changes {
			f.add(change)
			if len(f.lines) < feedBytes {
				continue
			}
			if err := f.turn.outside(f.flush); err != nil {
				return err
			}
		}
		// A step that was cut short must not get the line that vouches for it.
		return f.turn.ctx.Err()
	})
}

func (f *feed) add(change enum.Change) {
	opening := `{"op":"delete","x1":`
	if change.Inserted {
		opening = `{"op":"insert","x1":`
	}
	f.lines = keytext.AppendQuoted(append(f.lines, opening...), change.X1)
	f.lines = keytext.AppendQuoted(append(f.lines, `,"x2":`...), change.X2)
	f.lines = append(f.lines, "}\n"...)
	f.rows++
}

// endStep says that the rows so far are the answer at seq.
func (f *feed) endStep(seq uint64) error {
	f.lines = strconv.AppendUint(append(f.lines, `{"seq":`...), seq, 10)
	f.lines = append(f.lines, "}\n"...)
	return f.flush()
}

func (f *feed) flush() error {
	f.tracker.AddRows(f.rows)
	_, err := f.out.Write(f.lines)
	f.sent = time.Now()
	f.lines, f.rows = f.lines[:0], 0
	return err
}
