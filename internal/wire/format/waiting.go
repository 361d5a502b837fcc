package format

import (
	"unsafe"

	"github.com/costar-db/costar/enum"
)

const (
	// mostWaiting is few enough rows for the tables to be built soon after they pay.
	mostWaiting = 128
	// waitingBytes is about the most text that waiting rows should come to.
	waitingBytes = 2 * bufferSpare
)

// waiting holds rows that are written without the tables. The runs of a sparse
// answer are short, so it takes many of them for their cache misses to overlap.
type waiting struct {
	rows, room int
	// changes has a bit for each column in which a row differs from the one before.
	changes [mostWaiting]uint8
	columns [8]struct {
		ids []uint32 // one for each change
		textList
	}
	endings textList
}

// A textList has its texts end to end.
type textList struct {
	bytes []byte
	ends  []int
}

func (t *textList) reset() { t.bytes, t.ends = t.bytes[:0], append(t.ends[:0], 0) }

// end is given the bytes with one more text.
func (t *textList) end(bytes []byte) { t.bytes, t.ends = bytes, append(t.ends, len(bytes)) }

func (t *textList) at(i int) string {
	b := t.bytes[t.ends[i]:t.ends[i+1]]
	return unsafe.String(unsafe.SliceData(b), len(b))
}

// addEach takes any rows.
func (e *textEncoder) addEach(run *enum.Run, from, to int) (next int) {
	w := &e.waiting
	if w.rows == 0 {
		w.endings.reset()
	}
	for next = from; next < to; {
		var changes uint8
		for c, id := range run.Fixed[:len(e.columns)] {
			if run.Varying>>c&1 != 0 {
				id = run.IDs[next]
			} else if next > from {
				continue
			}
			w.columns[c].ids, changes = append(w.columns[c].ids, id), changes|1<<c
		}
		if len(e.evidence) > 0 {
			w.endings.end(e.appendEnding(w.endings.bytes, run, next))
		}
		w.changes[w.rows] = changes
		if w.rows, next = w.rows+1, next+1; w.rows >= w.room || len(w.endings.bytes) >= waitingBytes {
			e.spell()
			break
		}
	}
	e.count(run, next-from)
	return next
}

// spell encodes the rows that wait.
func (e *textEncoder) spell() {
	w := &e.waiting
	if w.rows == 0 {
		return
	}
	for c, values := range e.columns {
		values.askFor(w.columns[c].ids)
	}
	for c, values := range e.columns {
		column := &w.columns[c]
		values.read(&column.textList, column.ids)
		column.ids = column.ids[:0]
	}
	var taken [8]int
	dst := e.buffer
	for row, changes := range w.changes[:w.rows] {
		for c, values := range e.columns {
			taken[c] += int(changes >> c & 1)
			var guarded bool
			dst, guarded = values.appendText(e.before[c].appendTo(dst), w.columns[c].at(taken[c]-1))
			e.guarded = e.guarded || guarded
		}
		if len(e.evidence) > 0 {
			dst = append(dst, w.endings.at(row)...)
		} else {
			dst = e.end.appendTo(dst)
		}
	}
	w.room = min(2*w.rows, mostWaiting, w.rows*waitingBytes/(len(dst)-len(e.buffer)))
	w.rows, e.buffer = 0, dst
}
