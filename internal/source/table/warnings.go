package table

import (
	"slices"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// inspect adds warnings for a row that was read successfully but looks suspicious.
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
	} else if len(row.sheetCells) == 0 && c.usesRounded(row) {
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
	if row.hasCommentMark && !l.marksAreData {
		c.note(row, notes.CommentMark)
	}
	if !c.traits.exported {
		return
	}
	if slices.Equal(row.cells, l.names) {
		c.note(row, notes.HeaderAsData)
	}
	if slices.ContainsFunc(row.cells, startsWithQuote) && c.usesCell(row, hasFormulaEscape) {
		c.note(row, notes.FormulaEscape)
	}
}

// usesCell reports whether any cell that the plan reads satisfies the predicate.
func (c *converter) usesCell(row *row, is func(string) bool) bool {
	if c.layout.used == nil {
		return slices.ContainsFunc(row.cells, is)
	}
	return slices.ContainsFunc(c.layout.used, func(column int) bool { return is(row.cell(column)) })
}

// usesRounded is equivalent to usesCell(row, isRounded). It avoids the indirect calls,
// because it runs for every row.
func (c *converter) usesRounded(row *row) bool {
	for _, column := range c.layout.used {
		if isRounded(row.cell(column)) {
			return true
		}
	}
	return c.layout.used == nil && c.usesCell(row, isRounded)
}

func hasLineBreak(value string) bool { return strings.ContainsAny(value, "\r\n") }

// isRounded recognizes a long id that a spreadsheet or a float has rounded, such as
// 1.23457E+15.
func isRounded(value string) bool {
	n := len(value)
	return n >= len("1.2E+11") && value[n-3] == '+' && value[n-4]|0x20 == 'e' && (value[1] == '.' || value[1] == ',')
}

func startsWithQuote(value string) bool { return value != "" && value[0] == '\'' }

// hasFormulaEscape recognizes the ' that an export puts before a value which a spreadsheet
// would run as a formula.
func hasFormulaEscape(value string) bool {
	rest, quoted := strings.CutPrefix(value, "'")
	return quoted && strings.IndexAny(rest, "=+-@＝＋－＠ \t\r\n") == 0
}

// An opRule says which values in the column op mark a row as an event other than an
// insert. Loading such a row as a tuple would be wrong.
type opRule uint8

const (
	opIsData       opRule = iota // none, because the table lacks the columns x and y of events
	opIfKnown                    // the known ops, because the table has x and y but the user chose the columns
	opUnlessInsert               // every value except insert
)

// isOtherEvent applies the layout's opRule to a value.
func (l *layout) isOtherEvent(op string) bool {
	if l.opRule == opIsData || op == "" || op == string(api.OpInsert) {
		return false
	}
	known := []string{string(api.OpDelete), string(api.OpDeleteMember), string(api.OpDeleteKey), "put", "clear"}
	return l.opRule == opUnlessInsert || slices.ContainsFunc(known, func(name string) bool { return strings.EqualFold(name, op) })
}

// isDeletion recognizes the op of a deletion in common change logs.
func isDeletion(op string) bool {
	return op == "d" || op == "D" || strings.EqualFold(op, string(api.OpDelete))
}
