package display

import (
	"fmt"
	"io"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// ChangesAsJSON writes whole lines, and at the latest when a step ends.
func ChangesAsJSON(w io.Writer) func(api.Change) error {
	const enough = 32 << 10
	var lines []byte
	return func(c api.Change) error {
		if c.Op == "" {
			lines = fmt.Appendf(lines, "{\"seq\":%d}\n", c.Seq)
		} else {
			lines = keytext.AppendQuoted(append(lines, `{"op":`...), string(c.Op))
			lines = keytext.AppendQuoted(append(lines, `,"x1":`...), c.X1)
			lines = keytext.AppendQuoted(append(lines, `,"x2":`...), c.X2)
			if lines = append(lines, "}\n"...); len(lines) < enough {
				return nil
			}
		}
		_, err := w.Write(lines)
		lines = lines[:0]
		return err
	}
}

// ChangesAsTable shows the changes of a step together, and hides empty steps.
func ChangesAsTable(w io.Writer) func(api.Change) error {
	const mostRows = 1000
	table := NewTable(w, Column{Title: "change"}, Column{Title: "x1"}, Column{Title: "x2"})
	return func(c api.Change) error {
		if c.Op != "" {
			if table.Add(string(c.Op), c.X1, c.X2); table.Pending() < mostRows {
				return nil
			}
		}
		return table.Flush()
	}
}
