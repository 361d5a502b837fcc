package format

import (
	"slices"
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
	changes [mostWaiting]uint16
	columns [8]struct {
		ids []uint32 // one for each change
		textList
	}
	endings, spare textList
}

// A textList has its texts end to end.
type textList struct {
	bytes []byte
	ends  []int
}

func (t *textList) reset() { t.bytes, t.ends = t.bytes[:0], append(t.ends[:0], 0) }

// end is given the bytes with one more text.
func (t *textList) end(bytes []byte) { t.bytes, t.ends = bytes, append(t.ends, len(bytes)) }

func (t *textList) at(i int) string { return view(t.bytes[t.ends[i]:t.ends[i+1]]) }

func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// isPlain is that of all its texts.
func (t *textList) isPlain() bool {
	odd := false
	for _, start := range t.ends[:len(t.ends)-1] {
		odd = odd || start < len(t.bytes) && isSign(t.bytes[start])
	}
	return !odd && isPlain(view(t.bytes))
}

// addEach takes any rows.
func (e *textEncoder) addEach(run *enum.Run, from, to int) (next int) {
	w := &e.waiting
	if w.rows == 0 {
		w.endings.reset()
	}
	for next = from; next < to; {
		changes := uint16(1) << len(e.columns) // the ending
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
	var room [len(w.columns) + 1]piece
	pieces, quote := room[:0], ""
	for c, values := range e.columns {
		column := &w.columns[c]
		needsQuotes, guarded := values.read(&column.textList, column.ids, &w.spare)
		column.ids, e.guarded = column.ids[:0], e.guarded || guarded
		before := e.before[c].within(quote, "")
		if quote = ""; needsQuotes {
			quote = `"`
		}
		pieces = append(pieces, column.piece(before.within("", quote)))
	}
	end := e.end.within(quote, "")
	if len(e.evidence) > 0 {
		pieces, end = append(pieces, w.endings.piece(newSlot(quote))), slot{}
	}
	before := len(e.buffer)
	e.buffer = appendPieces(e.buffer, w.changes[:w.rows], pieces, &end)
	w.room, w.rows = min(2*w.rows, mostWaiting, w.rows*waitingBytes/(len(e.buffer)-before)), 0
}

// A piece is a column's part in each row: some fixed text, and then one of a list.
type piece struct {
	before slot
	texts  padded
	ends   []int
	taken  int
}

func (t *textList) piece(before slot) piece {
	t.bytes = pad(t.bytes)
	return piece{before: before, texts: t.bytes, ends: t.ends}
}

// appendPieces appends a row for each of changes, whose bits say which pieces go on
// to their next text. Each fixed-width move overwrites the excess of the one before.
func appendPieces(dst []byte, changes []uint16, pieces []piece, end *slot) []byte {
	const short, excess = 3 * slotSize, 5 * slotSize
	n := len(dst)
	for _, changed := range changes {
		for i := range pieces {
			p := &pieces[i]
			p.taken += int(changed & 1)
			changed >>= 1
			from, size := p.ends[p.taken-1], p.ends[p.taken]-p.ends[p.taken-1]
			if cap(dst)-n < size+excess {
				dst = slices.Grow(dst[:n], size+excess)
			}
			place := unsafe.Add(unsafe.Pointer(unsafe.SliceData(dst)), n)
			*(*slot)(place) = p.before
			n += int(p.before[tagIndex])
			to, text := (*[3]slot)(unsafe.Add(place, p.before[tagIndex])), (*[3]slot)(unsafe.Add(unsafe.Pointer(unsafe.SliceData(p.texts)), from))
			if size > short {
				copy(dst[n:n+size], p.texts[from:])
			} else {
				to[0] = text[0]
				to[1] = text[1]
				to[2] = text[2]
			}
			n += size
		}
		*(*slot)(unsafe.Add(unsafe.Pointer(unsafe.SliceData(dst)), n)) = *end
		n += int(end[tagIndex])
	}
	return dst[:n]
}
