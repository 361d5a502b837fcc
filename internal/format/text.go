package format

import (
	"math/bits"
	"slices"
	"strconv"

	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/keytext"
)

// A syntax is what tells the text formats apart.
type syntax struct {
	// before has the text in front of each column, and end that after a row.
	before []slot
	end    slot
	escape escaper
	// escapeKeys appends a list of keys that is given as a JSON array.
	escapeKeys func(dst, array []byte) []byte
}

func (s syntax) layout(src source, header []byte) layout {
	columns := newCells(src.values, s.escape)
	return layout{header: header, newEncoder: func(buffer []byte) encoder {
		return &textEncoder{syntax: s, cellReader: cellReader{columns: columns}, evidence: src.evidence, buffer: buffer}
	}}
}

// A textEncoder writes a line for each row.
type textEncoder struct {
	syntax
	cellReader
	evidence []enum.Evidence

	buffer  []byte
	guarded bool
	scratch []byte
}

func (e *textEncoder) add(run *enum.Run, from, to int) (next int, full bool) {
	// stretch is short enough for the first rows to go out at once, and for
	// the tables to be built soon after they pay.
	const stretch = 128
	if e.prepare() && len(e.evidence) == 0 && run.Varying&(run.Varying-1) == 0 {
		next = from + e.addGlued(run, run.IDs[from:to])
	} else {
		for next, to = from, min(to, from+stretch); next < to && len(e.buffer) < bufferSize; next++ {
			e.addRow(run, next)
		}
		e.rows += next - from
	}
	return next, len(e.buffer) >= bufferSize
}

func (e *textEncoder) take() (rows []byte, guarded bool, err error) {
	rows, e.buffer = e.buffer, e.buffer[:0]
	return rows, e.guarded, nil
}

// addRow encodes any row.
func (e *textEncoder) addRow(run *enum.Run, row int) {
	dst := e.buffer
	for c := range e.columns {
		dst = e.appendColumn(dst, c, idAt(run, c, row))
	}
	for i, kind := range e.evidence {
		dst = e.before[len(e.columns)+i].appendTo(dst)
		switch kind {
		case enum.Shared:
			dst = strconv.AppendUint(dst, uint64(run.Shared[row]), 10)
		case enum.Jaccard:
			dst = appendJaccard(dst, run.Jaccard[row])
		case enum.Keys:
			e.scratch = keytext.AppendList(e.scratch[:0], run.Keys[row])
			dst = e.escapeKeys(dst, e.scratch)
		}
	}
	e.buffer = e.end.appendTo(dst)
}

func idAt(run *enum.Run, column, row int) uint32 {
	if run.Varying>>column&1 != 0 {
		return run.IDs[row]
	}
	return run.Fixed[column]
}

func (e *textEncoder) appendColumn(dst []byte, column int, id uint32) []byte {
	dst, guarded := e.columns[column].appendValue(e.before[column].appendTo(dst), id)
	e.guarded = e.guarded || guarded
	return dst
}

// addGlued encodes rows that differ in one column, until the buffer is full,
// and returns how many. Between one varying value and the next lies the same
// glue: the tail of a row and the head of the following one.
func (e *textEncoder) addGlued(run *enum.Run, ids []uint32) int {
	varying := bits.TrailingZeros8(run.Varying)
	glue := e.scratch[:0]
	for c := varying + 1; c < len(e.columns); c++ {
		glue = e.appendColumn(glue, c, run.Fixed[c])
	}
	glue = e.end.appendTo(glue)
	tail := len(glue)
	for c := range varying {
		glue = e.appendColumn(glue, c, run.Fixed[c])
	}
	glue = slices.Grow(e.before[varying].appendTo(glue), slotSize)
	e.scratch = glue

	head := glue[tail:]
	dst, rows, guarded := e.columns[varying].appendGlued(append(e.buffer, head...), ids, glue, bufferSize+len(head))
	e.buffer, e.guarded = dst[:len(dst)-len(head)], e.guarded || guarded
	return rows
}
