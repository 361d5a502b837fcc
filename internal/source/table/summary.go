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

// A Summary reports what happened while a file was read. Its texts are safe to print on a
// terminal.
type Summary struct {
	// Assumed has a sentence for each guess that [Open] made.
	Assumed []string
	// Rows counts the tuples that were delivered, including duplicates.
	Rows int
	// Multiplies is true if one row can produce several tuples.
	Multiplies bool
	// Changes counts the records that were delivered under --id or --at.
	Changes int
	// Skipped counts the rows that were broken or gave no tuple.
	Skipped int
	// Filtered counts the rows that --where left out.
	Filtered int
	// AbsentKeys are the keys whose columns the file lacks.
	AbsentKeys []mapping.AbsentKey

	tally       notes.Tally
	unit        string   // "line" or "row"
	lateGuesses []string // the guesses that were made after Open returned
	opened      bool     // Open has returned
	empty       bool     // the file has no rows
}

// assume records a guess.
func (s *Summary) assume(format string, args ...any) {
	sentence := fmt.Sprintf(format, args...)
	if s.opened {
		s.lateGuesses = append(s.lateGuesses, sentence)
	} else {
		s.Assumed = append(s.Assumed, sentence)
	}
}

// add merges in the notes on the next rows.
func (s *Summary) add(later *notes.Tally) {
	s.tally.Merge(later)
	s.Skipped, s.Filtered = s.tally.Skipped, s.tally.Filtered
}

// Notes returns the messages to show once the file has been read: late guesses, skipped
// rows with their line numbers, and warnings, which start with "warning: ".
func (s Summary) Notes() []string {
	messages := slices.Concat(s.lateGuesses, s.tally.Sentences(s.unit))
	if s.empty {
		messages = append(messages, "warning: the file has no rows.")
	}
	return messages
}

// quote formats a cell for a message, whatever its encoding.
func quote(text string) string { return notes.Quote(decodeLeniently(text)) }

// quoteAll formats the first cells of a row for a message.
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
