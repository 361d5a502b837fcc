package format

import (
	"math/bits"
	"strconv"

	"github.com/costar-db/costar/enum"
)

// A syntax describes one of the text formats: NDJSON, CSV or TSV.
type syntax struct {
	// before has the text in front of each column, and end the text after a row.
	before     []slot
	end        slot
	escape     escaper
	appendKeys keysAppender
}

// A keysAppender appends a list of keys as one cell, and reports whether it put a '
// in front to keep a spreadsheet from running the cell as a formula.
type keysAppender func(dst []byte, keys []string) (_ []byte, guarded bool)

// unguarded returns the keysAppender for an encoding that a spreadsheet cannot mistake for
// a formula.
func unguarded(appendKeys func(dst []byte, keys []string) []byte) keysAppender {
	return func(dst []byte, keys []string) ([]byte, bool) { return appendKeys(dst, keys), false }
}

func (s syntax) layout(src source, header []byte) layout {
	columns := newEscapedValues(src.values, s.escape)
	return layout{header: header, newEncoder: func(buffer []byte) encoder {
		return &textEncoder{
			syntax: s, valueReader: valueReader{columns: columns}, buffer: buffer,
			evidence: src.evidence, listsKeys: listsKeys(src.evidence),
		}
	}}
}

// A textEncoder writes a line for each row. It has a general path, addPending, and two
// faster ones for large answers, which read the tables of escaped values.
type textEncoder struct {
	syntax
	valueReader
	evidence  []enum.Column
	listsKeys bool

	pending pendingRows
	buffer  []byte
	guarded bool
	scratch []byte
	endings *endings
}

func (e *textEncoder) add(run *enum.Run, from, to int) (next int, full bool) {
	tablesReady := e.prepare()
	oneColumnVaries := run.Varying&(run.Varying-1) == 0
	switch {
	case !tablesReady || !oneColumnVaries || e.listsKeys:
		next = e.addPending(run, from, to)
	case len(e.evidence) > 0:
		e.encodePending()
		next = e.addWithEvidence(run, from, to)
	default:
		e.encodePending()
		next = e.addSeparated(run, from, to)
	}
	return next, len(e.buffer) >= bufferSize
}

func (e *textEncoder) take() (rows []byte, guarded bool, err error) {
	e.encodePending()
	rows, e.buffer = e.buffer, e.buffer[:0]
	return rows, e.guarded, nil
}

func (e *textEncoder) appendColumn(dst []byte, column int, id uint32) []byte {
	dst, guarded := e.columns[column].appendValue(e.before[column].appendTo(dst), id)
	e.guarded = e.guarded || guarded
	return dst
}

// appendEnding appends what follows the members of a row: its evidence and the end of the line.
func (e *textEncoder) appendEnding(dst []byte, run *enum.Run, row int) []byte {
	for i := range e.evidence {
		column := &e.evidence[i]
		dst = e.before[len(e.columns)+i].appendTo(dst)
		switch column.Evidence {
		case enum.Shared:
			dst = strconv.AppendUint(dst, uint64(run.Shared[row]), 10)
		case enum.Keys:
			var guarded bool
			dst, guarded = e.appendKeys(dst, run.Keys[row])
			e.guarded = e.guarded || guarded
		default:
			dst = appendNumber(dst, column.InRun(run)[row])
		}
	}
	return e.end.appendTo(dst)
}

// frame encodes the fixed columns of a run in which one column varies. A row of such a run
// consists of a fixed head, the varying value and a fixed tail. The returned text is the
// concatenation of the tail, the argument between and the head, and headStart is the
// position of the head in it.
func (e *textEncoder) frame(run *enum.Run, between *slot) (text padded, headStart int) {
	varying, dst := bits.TrailingZeros8(run.Varying), e.scratch[:0]
	for c := varying + 1; c < len(e.columns); c++ {
		dst = e.appendColumn(dst, c, run.Fixed[c])
	}
	dst = between.appendTo(dst)
	headStart = len(dst)
	for c := range varying {
		dst = e.appendColumn(dst, c, run.Fixed[c])
	}
	text = pad(e.before[varying].appendTo(dst))
	e.scratch = text
	return text, headStart
}

// addSeparated encodes rows that differ in only one value. The text between two such
// values is always the same: the rest of one row and the head of the next. So it writes
// the first head, then each value with that separator, and removes the last head again.
func (e *textEncoder) addSeparated(run *enum.Run, from, to int) (next int) {
	separator, headStart := e.frame(run, &e.end)
	head, values := separator[headStart:], e.columns[bits.TrailingZeros8(run.Varying)]
	dst, rows, guarded := values.appendSeparated(head.appendTo(e.buffer), run.IDs[from:to], separator, bufferSize+len(head))
	e.buffer = dst[:len(dst)-len(head)]
	e.guarded = e.guarded || guarded
	return from + rows
}

// addWithEvidence encodes rows that differ in one value and in their numeric evidence.
func (e *textEncoder) addWithEvidence(run *enum.Run, from, to int) (next int) {
	if e.endings == nil {
		e.endings = new(endings)
	}
	frame, headStart := e.frame(run, &slot{})
	head, tail, values := frame[headStart:], frame[:headStart], e.columns[bits.TrailingZeros8(run.Varying)]
	dst := e.buffer
	for next = from; next < to && len(dst) < bufferSize; next++ {
		dst = head.appendTo(dst)
		if s := &values.slots[run.IDs[next]]; s[tagIndex] < tagLong {
			dst = s.appendTo(dst)
		} else {
			dst = append(dst, values.fromArena(run.IDs[next])...)
			e.guarded = e.guarded || s[tagIndex] == tagGuarded
		}
		if len(tail) > 0 {
			dst = tail.appendTo(dst)
		}
		known := e.endings.entryFor(run, next)
		if !known.matches(run, next) {
			known.set(run, next, e.appendEnding(known.text[:0], run, next))
		}
		dst = known.text.appendTo(dst)
	}
	e.buffer = dst
	return next
}
