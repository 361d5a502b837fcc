package display

import (
	"io"
	"strconv"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/format"
)

// ChangesAsJSON writes whole lines, and at the latest when a step ends.
func ChangesAsJSON(w io.Writer) func(api.FeedLine) error {
	const enough = 32 << 10
	var lines []byte
	return func(c api.FeedLine) error {
		if lines = format.AppendFeedLine(lines, c); c.Op != "" && len(lines) < enough {
			return nil
		}
		_, err := w.Write(lines)
		lines = lines[:0]
		return err
	}
}

// ChangesAsTable shows the changes of a step together, and hides empty steps.
// Evidence has no title, since the header comes before it is known whether there is any.
func ChangesAsTable(w io.Writer) func(api.FeedLine) error {
	const mostRows = 1000
	table := NewTable(w, Column{Title: "change"}, Column{Title: "x1"}, Column{Title: "x2"}, Column{})
	return func(c api.FeedLine) error {
		if c.Op != "" {
			if table.Add(string(c.Op), c.X1, c.X2, evidence(c.Evidence)); table.Pending() < mostRows {
				return nil
			}
		}
		return table.Flush()
	}
}

func evidence(e *api.Evidence) string {
	if e == nil {
		return ""
	}
	var parts []string
	row := format.EvidenceAsRow(e)
	for _, column := range format.AllEvidenceColumns {
		if column.Type != enum.KeyListColumn && format.HasValue(&column, &row) {
			text := strconv.FormatFloat(column.InRow(&row), 'f', 3, 64)
			parts = append(parts, column.Name+" "+strings.TrimSuffix(text, ".000"))
		}
	}
	return strings.Join(append(parts, e.Keys...), ", ")
}
