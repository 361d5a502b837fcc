package table

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	maxListedLines = 10
	maxListedCells = 24
	maxQuotedRunes = 60
)

// Summary is the account of a file. Its texts are safe to print on a terminal.
type Summary struct {
	// Assumed has a sentence for each guess that [Open] made.
	Assumed []string
	// Rows counts the tuples yielded, repeated ones included.
	Rows int
	// Skipped counts the rows that were broken or lacked a member or a key.
	Skipped int

	tallies    []tally
	late       []string // guesses made after Open
	opened     bool
	firstFault string
	empty      bool
}

type noteKind int

const (
	noteNoMember noteKind = iota
	noteNoKey
	noteBroken
	noteComment
	noteHeaderAgain
	noteArrayKey
	notePlaceholder
	noteUneven
	noteMarked
	noteTotal
	noteHeaderAsData
	noteLineBreak
	noteRounded
	noteGuarded
)

// noteFormats take the number of rows and their lines.
var noteFormats = [...]string{
	noteNoMember:     "Skipped %s without a member (%s).",
	noteNoKey:        "Skipped %s without a key (%s).",
	noteBroken:       "Skipped %s that could not be read (%s).",
	noteComment:      "Ignored %s of comment (%s; change with --comment).",
	noteHeaderAgain:  "Ignored %s repeating the header (%s).",
	noteArrayKey:     "In %s the key is an array (%s), which is one key of several parts, not several keys.",
	notePlaceholder:  "warning: in %s the key is or contains %[3]s (%[2]s). If that stands for a missing value it links strangers; pass --null '%[3]s' to skip such rows.",
	noteUneven:       "warning: in %s the number of cells differs from the rest (%s); check that no value has slipped into another column.",
	noteMarked:       "warning: read %s starting with # or %% as data (%s); pass --comment '#%%' to skip such lines.",
	noteTotal:        "warning: read %s that may hold totals as data (%s); pass the label to --null to skip such rows.",
	noteHeaderAsData: "warning: read %s equal to the header as data (%s); if files were joined, load them one by one.",
	noteLineBreak:    "warning: in %s a value holds a line break (%s); if a stray quote has joined rows, pass --no-quotes.",
	noteRounded:      "warning: in %s a value looks like 1.23E+15 (%s). A spreadsheet may have rounded long ids, which makes different ones equal.",
	noteGuarded:      "warning: in %s a value starts with ' and a formula (%s). If an export added the ', export again with --raw or as NDJSON.",
}

type note struct {
	kind  noteKind
	value string // the placeholder
}

// tally counts the rows that one note is about.
type tally struct {
	note
	unit  string
	rows  int
	lines []int // the first few
}

func (s *Summary) assume(format string, args ...any) {
	if sentence := fmt.Sprintf(format, args...); s.opened {
		s.late = append(s.late, sentence)
	} else {
		s.Assumed = append(s.Assumed, sentence)
	}
}

func (s *Summary) count(n note, unit string, line int) {
	i := slices.IndexFunc(s.tallies, func(t tally) bool { return t.note == n })
	if i < 0 {
		i, s.tallies = len(s.tallies), append(s.tallies, tally{note: n, unit: unit})
	}
	t := &s.tallies[i]
	if t.rows++; len(t.lines) <= maxListedLines && !slices.Contains(t.lines, line) {
		t.lines = append(t.lines, line)
	}
}

// Notes returns what to tell once the file has been read: the rows that were
// skipped, with their lines, and warnings, which start with "warning: ".
func (s Summary) Notes() []string {
	notes := slices.Clone(s.late)
	byKind := func(a, b tally) int { return cmp.Compare(a.kind, b.kind) }
	for _, t := range slices.SortedStableFunc(slices.Values(s.tallies), byKind) {
		args := []any{plural(t.rows, "row"), t.listLines()}
		if t.kind == notePlaceholder {
			args = append(args, t.value)
		}
		text := fmt.Sprintf(noteFormats[t.kind], args...)
		if t.kind == noteBroken {
			text += " The first is " + s.firstFault + "."
		}
		notes = append(notes, text)
	}
	if s.empty {
		notes = append(notes, "warning: the file has no rows.")
	}
	return notes
}

func (t tally) listLines() string {
	numbers := make([]string, len(t.lines))
	for i, line := range t.lines {
		numbers[i] = strconv.Itoa(line)
	}
	if len(numbers) == 1 {
		return t.unit + " " + numbers[0]
	}
	if len(numbers) > maxListedLines {
		numbers[maxListedLines] = "…"
	}
	return t.unit + "s " + strings.Join(numbers, ", ")
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// quote shows a user's text in a message: short, and without control characters.
func quote(text string) string {
	text = readable(text)
	if len(text) > maxQuotedRunes {
		if short := fmt.Sprintf("%.*q", maxQuotedRunes, text); short != strconv.Quote(text) {
			return short + "…"
		}
	}
	return strconv.Quote(text)
}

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
