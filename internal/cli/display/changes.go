package display

import (
	"io"
	"strconv"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/format"
)

// ChangesAsJSON returns a function that prints the lines of a watch or a feed as NDJSON. It
// buffers them, and writes when a step ends or the buffer is full.
func ChangesAsJSON(w io.Writer) func(api.FeedLine) error {
	const bufferBytes = 32 << 10
	var lines []byte
	return func(c api.FeedLine) error {
		lines = format.AppendFeedLine(lines, c)
		if c.Op != "" && len(lines) < bufferBytes {
			return nil
		}
		_, err := w.Write(lines)
		lines = lines[:0]
		return err
	}
}

// ChangesAsTable returns a function that prints the lines of a watch or a feed as a table,
// one step at a time. The last column holds the scores and keys. It has no title, because the
// header is printed before it is known whether any row has them.
func ChangesAsTable(w io.Writer) func(api.FeedLine) error {
	const maxPendingRows = 1000
	table := NewTable(w, Column{Title: "change"}, Column{Title: "x1"}, Column{Title: "x2"}, Column{})
	return func(c api.FeedLine) error {
		if c.Op != "" {
			table.Add(string(c.Op), c.X1, c.X2, evidence(c.Evidence))
			if table.Pending() < maxPendingRows {
				return nil
			}
		}
		return table.Flush()
	}
}

// evidence returns a pair's scores and shared keys as one cell.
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
