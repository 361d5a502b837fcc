package table

import (
	"errors"
	"fmt"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// convert returns the tuple of a row. If it has none, the summary or the error
// says why.
func (r *Reader) convert(row *row) (t tuple, ok bool, err error) {
	l := &r.layout
	switch {
	case row.role == roleHeader || row.isBlank():
		return t, false, nil
	case row.role == roleTitle:
		r.summary.assume("The table starts below %s %d: %s (change with --skip-lines).", r.traits.unit, row.line, quoteAll(row.cells))
		return t, false, nil
	case r.isComment(row):
		r.note(row, noteComment)
		return t, false, nil
	case row.fault != "":
		return t, false, r.refuse(row, row.fault)
	case r.traits.delimited && len(row.cells) > l.extent && row.extent() > l.roomForValues():
		return t, false, r.refuse(row, fmt.Sprintf("the row has %d cells, and the table has %d columns; put quotes around a value that holds the separator, or name another with --separator", row.extent(), l.roomForValues()))
	case l.op >= 0 && row.cell(l.op) != "" && row.cell(l.op) != string(api.OpInsert):
		return t, false, r.refuse(row, fmt.Sprintf("the row is an event with the op %s, and a file's rows are only tuples; send events to the daemon as they are, or pass --x x --y y to ignore op", quote(row.cell(l.op))))
	case r.repeatsHeader(row):
		r.note(row, noteHeaderAgain)
		return t, false, nil
	}

	t, complaint := r.tupleOf(row)
	switch {
	case complaint != "":
		return t, false, r.refuse(row, complaint)
	case t.x == "":
		r.skip(row, noteNoMember)
	case t.y == "":
		r.skip(row, noteNoKey)
	default:
		r.inspect(row, t)
		return t, true, nil
	}
	return t, false, nil
}

// roomForValues is how many cells of a delimited row may be filled.
func (l *layout) roomForValues() int { return max(l.extent, l.x+1, slices.Max(l.y)+1) }

func (r *Reader) repeatsHeader(row *row) bool {
	names := r.layout.names
	return names != nil && len(row.values) == 0 && !r.traits.exported && slices.Equal(row.cells, names)
}

// tupleOf leaves a value empty if it, or a part of it, is missing.
func (r *Reader) tupleOf(row *row) (t tuple, complaint string) {
	l := &r.layout
	r.parts = r.parts[:0]
	if complaint = r.addCell(row, l.x, false); complaint != "" {
		return t, complaint
	}
	t.x, r.parts = r.parts[0], r.parts[:0]
	for _, column := range l.y {
		if complaint = r.addCell(row, column, len(l.y) == 1); complaint != "" {
			return t, complaint
		}
	}
	t.y = api.Key(r.parts...)
	switch {
	case len(r.parts) > keytext.MaxParts:
		return t, fmt.Sprintf("the key has %d parts, and the limit is %d", len(r.parts), keytext.MaxParts)
	case len(t.x) > api.MaxValueBytes:
		return t, fmt.Sprintf("the member has %d bytes, and the limit is %d", len(t.x), api.MaxValueBytes)
	case len(t.y) > api.MaxValueBytes:
		return t, fmt.Sprintf("the key has %d bytes, and the limit is %d", len(t.y), api.MaxValueBytes)
	}
	return t, ""
}

// addCell appends a cell to r.parts, or the elements of a JSON array.
func (r *Reader) addCell(row *row, column int, mayBeArray bool) (complaint string) {
	switch {
	case column >= len(row.values):
		complaint = r.addText(row.cell(column), row.line)
	case mayBeArray && row.values[column].Kind == jsonscan.Array:
		row.values[column].Elements(func(part jsonscan.Value) {
			if complaint == "" {
				complaint = r.addJSON(part, row.line)
			}
		})
		if len(r.parts) > 1 {
			r.note(row, noteArrayKey)
		}
	default:
		complaint = r.addJSON(row.values[column], row.line)
	}
	if complaint != "" {
		return r.layout.describe(column) + " " + complaint
	}
	return ""
}

func (r *Reader) addJSON(v jsonscan.Value, line int) (complaint string) {
	switch v.Kind {
	case jsonscan.Missing, jsonscan.Null:
		return r.addText("", line)
	case jsonscan.Boolean, jsonscan.Array, jsonscan.Object:
		return fmt.Sprintf("holds %s, not a string or a number; choose other columns with --x and --y", v.Kind)
	}
	// The bytes are decoded before the escapes, which always stand for Unicode.
	raw, complaint := r.toUTF8(v.Raw, line)
	if complaint != "" {
		return complaint
	}
	if raw != v.Raw {
		v, _ = (&jsonscan.Scanner{Text: raw}).Value()
	}
	text, err := v.Text()
	if err != nil {
		return err.Error()
	}
	r.addPart(text)
	return ""
}

func (r *Reader) addText(cell string, line int) (complaint string) {
	text, complaint := r.toUTF8(cell, line)
	r.addPart(text)
	return complaint
}

func (r *Reader) addPart(text string) {
	if slices.Contains(r.options.Nulls, text) {
		text = ""
	}
	r.parts = append(r.parts, text)
}

// refuse ends the reading at a broken row, or skips it if that was asked for.
func (r *Reader) refuse(row *row, complaint string) error {
	message := fmt.Sprintf("%s %d: %s", r.traits.unit, row.line, complaint)
	if !r.options.SkipBadRows {
		return errors.New(message + " (--skip-bad-rows skips such rows)")
	}
	if r.summary.firstFault == "" {
		r.summary.firstFault = message
	}
	r.skip(row, noteBroken)
	return nil
}

func (r *Reader) note(row *row, kind noteKind) {
	r.summary.count(note{kind: kind}, r.traits.unit, row.line)
}

func (r *Reader) skip(row *row, kind noteKind) {
	r.summary.Skipped++
	r.note(row, kind)
}
