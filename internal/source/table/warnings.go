package table

import (
	"slices"
	"strings"
)

// inspect warns of what is loaded as it stands but may not be meant so.
func (r *Reader) inspect(row *row, t tuple) {
	for _, part := range r.parts {
		if isPlaceholder(part) {
			r.summary.count(note{kind: notePlaceholder, value: part}, r.traits.unit, row.line)
		}
	}
	if isTotal(t.x) {
		r.note(row, noteTotal)
	}
	if !r.traits.delimited {
		return
	}
	if n := len(row.cells); n != r.layout.width && n != len(r.layout.names) {
		r.note(row, noteUneven)
	}
	if row.spansLines && strings.ContainsAny(t.x+strings.Join(r.parts, ""), "\r\n") {
		r.note(row, noteLineBreak)
	}
	if r.traits.exported && slices.Equal(row.cells, r.layout.names) {
		r.note(row, noteHeaderAsData)
	}
	if row.marked {
		r.note(row, noteMarked)
	}
	if isRounded(t.x) || isRounded(t.y) {
		r.note(row, noteRounded)
	}
	if r.traits.exported && (isGuarded(t.x) || isGuarded(t.y)) {
		r.note(row, noteGuarded)
	}
}

// isPlaceholder recognizes common ways to write that there is no value. It goes
// by exact spelling: NAN is an airport and Nan a name.
func isPlaceholder(value string) bool {
	switch value {
	case `\N`, "NULL", "Null", "null", "(null)", "<null>", "N/A", "n/a", "#N/A", "NA", "<NA>", "NaN", "nan",
		"nil", "<nil>", "None", "none", "undefined", "UNKNOWN", "Unknown", "unknown", "-", "?":
		return true
	}
	return false
}

// isTotal recognizes the label of the sums below a report.
func isTotal(member string) bool {
	switch strings.TrimSuffix(member, ":") {
	case "Total", "TOTAL", "Totals", "Grand Total", "Grand total", "Subtotal", "Sum":
		return true
	}
	return false
}

// isRounded recognizes what a spreadsheet makes of a long id: 1.23457E+15.
func isRounded(value string) bool {
	n := len(value)
	return n >= len("1.2E+11") && value[n-3] == '+' && value[n-4] == 'E' && (value[1] == '.' || value[1] == ',')
}

// isGuarded recognizes the quote that an export puts before a formula.
func isGuarded(value string) bool {
	rest, quoted := strings.CutPrefix(value, "'")
	return quoted && strings.IndexAny(rest, "=+-@＝＋－＠ \t\r\n") == 0
}
