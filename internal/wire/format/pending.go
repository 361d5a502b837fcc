package format

import "github.com/costar-db/costar/enum"

const (
	// maxPendingRows is small, so that the tables of escaped values (see escapedValues) are
	// built soon after they become worthwhile.
	maxPendingRows = 128
	// maxPendingBytes is roughly the most text that the pending rows should produce.
	maxPendingBytes = 2 * bufferHeadroom
)

// pendingRows collects the rows that are written without the tables, so that their
// values can be read in batches. The runs of a sparse answer are short, so a batch needs
// the rows of many runs in order to overlap their cache misses.
//
// A value that is the same for all rows of a run is recorded and read only once.
type pendingRows struct {
	rows  int
	limit int // the number of rows at which the batch is encoded
	// changes has a bit for each column in which a row has a new value. The bit after
	// those of the columns stands for the row's ending, which is its evidence and line end.
	changes [maxPendingRows]uint16
	columns [8]struct {
		ids      []uint32 // one for each change
		textList          // their escaped values, during encodePending
	}
	endings textList // the evidence and the end of each row, if there is evidence
	scratch textList
}

// A textList stores texts one after another. The i-th is bytes[ends[i]:ends[i+1]].
type textList struct {
	bytes []byte
	ends  []int
}

func (t *textList) reset() { t.bytes, t.ends = t.bytes[:0], append(t.ends[:0], 0) }

// finish completes a text. bytes must be t.bytes with the new text appended.
func (t *textList) finish(bytes []byte) { t.bytes, t.ends = bytes, append(t.ends, len(bytes)) }

// at returns the i-th text, which is valid until the list changes.
func (t *textList) at(i int) string { return asString(t.bytes[t.ends[i]:t.ends[i+1]]) }

// allPlain reports whether [isPlain] is true for every text.
func (t *textList) allPlain() bool {
	for _, start := range t.ends[:len(t.ends)-1] {
		if start < len(t.bytes) && mayStartFormula(t.bytes[start]) {
			return false
		}
	}
	return isPlain(asString(t.bytes))
}

// addPending is the general way to add rows, which works for every run. It returns
// the first row that it did not take.
func (e *textEncoder) addPending(run *enum.Run, from, to int) (next int) {
	p := &e.pending
	if p.rows == 0 {
		p.endings.reset()
	}
	for next = from; next < to; {
		changes := uint16(1) << len(e.columns) // Every row has its own ending.
		for c, id := range run.Fixed[:len(e.columns)] {
			if run.Varying>>c&1 != 0 {
				id = run.IDs[next]
			} else if next > from {
				continue
			}
			p.columns[c].ids = append(p.columns[c].ids, id)
			changes |= 1 << c
		}
		if len(e.evidence) > 0 {
			p.endings.finish(e.appendEnding(p.endings.bytes, run, next))
		}
		p.changes[p.rows] = changes
		p.rows++
		next++
		if p.rows >= p.limit || len(p.endings.bytes) >= maxPendingBytes {
			e.encodePending()
			break
		}
	}
	e.count(run, next-from)
	return next
}

// encodePending appends the pending rows to the buffer.
func (e *textEncoder) encodePending() {
	p := &e.pending
	if p.rows == 0 {
		return
	}
	var storage [len(p.columns) + 1]field
	fields := storage[:0]
	// If a column's values lack their quotes, those become part of the fixed text
	// before and after it. quote holds the previous column's closing quote, if it needs one.
	quote := ""
	for c, values := range e.columns {
		column := &p.columns[c]
		needsQuotes, guarded := values.escapeAll(&column.textList, column.ids, &p.scratch)
		column.ids = column.ids[:0]
		e.guarded = e.guarded || guarded
		closing := quote
		quote = ""
		if needsQuotes {
			quote = `"`
		}
		fields = append(fields, field{before: e.before[c].surround(closing, quote), textList: column.textList})
	}
	end := e.end.surround(quote, "")
	if len(e.evidence) > 0 {
		fields = append(fields, field{before: newSlot(quote), textList: p.endings})
		end = slot{} // The endings include it.
	}
	start := len(e.buffer)
	e.buffer = appendRows(e.buffer, p.changes[:p.rows], fields, &end)
	// Batches start with one row and double, as long as their text stays small.
	p.limit = min(2*p.rows, maxPendingRows, p.rows*maxPendingBytes/(len(e.buffer)-start))
	p.rows = 0
}

// A field is one column's part of each pending row: a fixed text, followed by the
// current text of a list.
type field struct {
	before slot
	textList
	taken int // the number of texts used so far, of which the last is the current one
}

// appendRows appends a row for each entry of changes, whose bits say which fields move
// on to their next text.
func appendRows(dst []byte, changes []uint16, fields []field, end *slot) []byte {
	for _, changed := range changes {
		for i := range fields {
			f := &fields[i]
			f.taken += int(changed & 1)
			changed >>= 1
			dst = f.before.appendTo(dst)
			dst = append(dst, f.bytes[f.ends[f.taken-1]:f.ends[f.taken]]...)
		}
		dst = end.appendTo(dst)
	}
	return dst
}
