package display

import (
	"io"
	"strings"

	"github.com/rivo/uniseg"
)

// maxColumnWidth limits the width to which cells are padded. A longer value is shown whole,
// and pushes only the rest of its own row to the right.
const maxColumnWidth = 60

// A Table aligns rows in columns, and escapes control characters in their text. It can be
// flushed while rows are still arriving. Columns may then widen, but never narrow.
type Table struct {
	out        io.Writer
	alignRight []bool
	widths     []int
	pending    [][]string
}

// A Column has a title, and holds text or numbers.
type Column struct {
	Title string
	// Number aligns the column on the right.
	Number bool
}

// NewTable returns a table. It has a header unless all titles are empty.
func NewTable(out io.Writer, columns ...Column) *Table {
	t := &Table{out: out, widths: make([]int, len(columns))}
	var titles []string
	for _, column := range columns {
		titles = append(titles, column.Title)
		t.alignRight = append(t.alignRight, column.Number)
	}
	if strings.Join(titles, "") != "" {
		t.Add(titles...)
	}
	return t
}

// Add adds a row with a cell for each column.
func (t *Table) Add(cells ...string) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = Escape(cell)
		t.widths[i] = max(t.widths[i], min(uniseg.StringWidth(row[i]), maxColumnWidth))
	}
	t.pending = append(t.pending, row)
}

// Pending returns the number of rows that Flush would write.
func (t *Table) Pending() int { return len(t.pending) }

// Flush writes the rows added since the last flush.
func (t *Table) Flush() error {
	var text strings.Builder
	for _, row := range t.pending {
		// Spaces are written only when a cell follows them, so that no line ends in spaces.
		spaces := 0
		for i, cell := range row {
			padding := max(0, t.widths[i]-uniseg.StringWidth(cell))
			if t.alignRight[i] {
				spaces, padding = spaces+padding, 0
			}
			if cell != "" {
				text.WriteString(strings.Repeat(" ", spaces))
				text.WriteString(cell)
				spaces = 0
			}
			spaces += padding + 2
		}
		text.WriteByte('\n')
	}
	t.pending = t.pending[:0]
	_, err := io.WriteString(t.out, text.String())
	return err
}
