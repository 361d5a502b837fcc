package table

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

const maxListedCells = 24

// Summary is the account of a file. Its texts are safe to print on a terminal.
type Summary struct {
	// Assumed has a sentence for each guess that [Open] made.
	Assumed []string
	// Rows counts the tuples handed on, repeated ones included.
	Rows int
	// Multiplies says that a row can give several tuples.
	Multiplies bool
	// Changes counts the records handed on under --id or --at.
	Changes int
	// Skipped counts the rows that were broken or gave no tuple.
	Skipped int
	// Filtered counts the rows that --where left out.
	Filtered int
	// AbsentKeys are the keys whose columns the file lacks.
	AbsentKeys []mapping.AbsentKey

	tally  notes.Tally
	unit   string
	late   []string // guesses made after Open
	opened bool
	empty  bool
}

func (s *Summary) assume(format string, args ...any) {
	if sentence := fmt.Sprintf(format, args...); s.opened {
		s.late = append(s.late, sentence)
	} else {
		s.Assumed = append(s.Assumed, sentence)
	}
}

// add takes the notes on the next rows.
func (s *Summary) add(later *notes.Tally) {
	s.tally.Merge(later)
	s.Skipped, s.Filtered = s.tally.Skipped, s.tally.Filtered
}

// Notes returns what to tell once the file has been read: the rows that were
// skipped, with their lines, and warnings, which start with "warning: ".
func (s Summary) Notes() []string {
	told := slices.Concat(s.late, s.tally.Sentences(s.unit))
	if s.empty {
		told = append(told, "warning: the file has no rows.")
	}
	return told
}

// quote shows a cell in a message, whatever its encoding.
func quote(text string) string { return notes.Quote(readable(text)) }

func quoteAll(cells []string) string {
	cells = cells[:(&row{cells: cells}).extent()]
	var quoted []string
	for _, cell := range cells[:min(len(cells), maxListedCells)] {
		quoted = append(quoted, quote(cell))
	}
	if len(cells) > maxListedCells {
		quoted = append(quoted, "…")
	}
	return cmp.Or(strings.Join(quoted, ", "), "nothing")
}
