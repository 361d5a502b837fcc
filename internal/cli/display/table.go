package display

import (
	"io"
	"strings"

	"github.com/rivo/uniseg"
)

// widest bounds a column's padding, so that one long value, which is shown
// whole, does not push all other rows apart.
const widest = 60

// A Table aligns rows in columns, and makes their text harmless. It may be
// flushed as rows come: its columns then only ever widen.
type Table struct {
	out     io.Writer
	right   []bool
	widths  []int
	pending [][]string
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
		t.right = append(t.right, column.Number)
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
		row[i] = Harmless(cell)
		t.widths[i] = max(t.widths[i], min(uniseg.StringWidth(row[i]), widest))
	}
	t.pending = append(t.pending, row)
}

// Pending returns the number of rows that Flush would write.
func (t *Table) Pending() int { return len(t.pending) }

// Flush writes the rows added since the last flush.
func (t *Table) Flush() error {
	var text strings.Builder
	for _, row := range t.pending {
		// Spaces are owed until a cell follows, so that no line ends in them.
		owed := 0
		for i, cell := range row {
			padding := max(0, t.widths[i]-uniseg.StringWidth(cell))
			if t.right[i] {
				owed, padding = owed+padding, 0
			}
			if cell != "" {
				text.WriteString(strings.Repeat(" ", owed))
				text.WriteString(cell)
				owed = 0
			}
			owed += padding + 2
		}
		text.WriteByte('\n')
	}
	t.pending = t.pending[:0]
	_, err := io.WriteString(t.out, text.String())
	return err
}
