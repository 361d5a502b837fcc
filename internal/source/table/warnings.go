package table

import (
	"slices"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// inspect warns of what is read as it stands but may not be meant so.
func (c *converter) inspect(row *row, gaveTuples bool) {
	l := &c.layout
	if l.op >= 0 && isDeletion(row.cell(l.op)) {
		c.batch.Notes.AddDetail(notes.Deletion, row.line, quote(row.cell(l.op)))
	}
	if !gaveTuples {
		return
	}
	if row.inexactColumn != "" {
		c.batch.Notes.AddDetail(notes.InexactFloat, row.line, quote(row.inexactColumn))
	} else if len(row.inSheet) == 0 && c.usesRounded(row) {
		c.note(row, notes.Rounded)
	}
	if !c.traits.delimited {
		return
	}
	if n := len(row.cells); n != l.width && n != len(l.names) && c.options.Layout != mapping.Baskets {
		c.note(row, notes.Uneven)
	}
	if row.spansLines && c.usesCell(row, hasLineBreak) {
		c.note(row, notes.LineBreak)
	}
	if row.backslashed {
		c.note(row, notes.Backslash)
	}
	if row.marked && !l.marksAreData {
		c.note(row, notes.Marked)
	}
	if !c.traits.exported {
		return
	}
	if slices.Equal(row.cells, l.names) {
		c.note(row, notes.HeaderAsData)
	}
	if slices.ContainsFunc(row.cells, startsWithQuote) && c.usesCell(row, isGuarded) {
		c.note(row, notes.Guarded)
	}
}

// usesCell reports whether one of the cells that the plan reads is such.
func (c *converter) usesCell(row *row, is func(string) bool) bool {
	if c.layout.used == nil {
		return slices.ContainsFunc(row.cells, is)
	}
	return slices.ContainsFunc(c.layout.used, func(column int) bool { return is(row.cell(column)) })
}

// usesRounded is usesCell(row, isRounded) without its calls, since every row asks.
func (c *converter) usesRounded(row *row) bool {
	for _, column := range c.layout.used {
		if isRounded(row.cell(column)) {
			return true
		}
	}
	return c.layout.used == nil && c.usesCell(row, isRounded)
}

func hasLineBreak(value string) bool { return strings.ContainsAny(value, "\r\n") }

// isRounded recognizes what a spreadsheet makes of a long id: 1.23457E+15.
func isRounded(value string) bool {
	n := len(value)
	return n >= len("1.2E+11") && value[n-3] == '+' && value[n-4]|0x20 == 'e' && (value[1] == '.' || value[1] == ',')
}

func startsWithQuote(value string) bool { return value != "" && value[0] == '\'' }

// isGuarded recognizes the quote that an export puts before a formula.
func isGuarded(value string) bool {
	rest, quoted := strings.CutPrefix(value, "'")
	return quoted && strings.IndexAny(rest, "=+-@＝＋－＠ \t\r\n") == 0
}

// An opRule says which values in the column op make a row an event that is no tuple.
type opRule uint8

const (
	opIsData  opRule = iota // the other columns are not those of events
	opIfKnown               // they are, but were chosen by the user
	opUnlessInsert
)

func (l *layout) isOtherEvent(op string) bool {
	if l.opRule == opIsData || op == "" || op == string(api.OpInsert) {
		return false
	}
	known := []string{string(api.OpDelete), string(api.OpDeleteMember), string(api.OpDeleteKey), "put", "clear"}
	return l.opRule == opUnlessInsert || slices.ContainsFunc(known, func(name string) bool { return strings.EqualFold(name, op) })
}

// isDeletion recognizes the op of a deletion in the usual logs of changes.
func isDeletion(op string) bool {
	return op == "d" || op == "D" || strings.EqualFold(op, string(api.OpDelete))
}
