// Package notes counts the records that were skipped or look wrong, and describes them for
// the user.
//
// A reader or a mapper adds each such record to a [Tally], under a [Kind]. At the end, the
// tally gives one sentence for each kind, with the number of records and their first line
// numbers. Its texts are safe to print on a terminal.
package notes

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const maxListedLines = 10

// A Kind is a reason to mention a record.
type Kind int

// The kinds are reported in this order. Those up to Broken mean that the record is
// skipped.
const (
	None              Kind = iota
	NoMember               // the member is missing
	NoKey                  // every key is missing
	NoID                   // the id is missing
	Unavailable            // a change event omits a value that is needed
	Broken                 // the record cannot be read
	Emptied                // the record has an id but no tuples, so it only replaces its earlier version
	AbsentPart             // a change event lacks a column
	Rejected               // a cleaning step could not read a value
	ErrorValue             // a cell holds a spreadsheet's error, such as #REF!
	Comment                // the line is a comment
	HeaderAgain            // the row repeats the header
	Backslash              // \" was read as a quote, unlike in the first rows
	ArrayKey               // an array was read as one key of several parts
	Placeholder            // the key is a text such as NULL
	PlaceholderMember      // the member is a text such as NULL
	BlankKey               // the key consists of spaces
	Deletion               // the row looks like a deletion in a change log
	Uneven                 // the row has an unusual number of cells
	CommentMark            // the row starts with # or %, and was read as data
	Total                  // the member is a label such as Total
	TotalColumn            // a column of a matrix has such a label
	HeaderAsData           // the row equals the header, and was read as data
	LineBreak              // a value holds a line break
	Rounded                // a value looks like a rounded id, such as 1.23E+15
	LongNumber             // a workbook's number has more digits than Excel keeps
	InexactFloat           // a Parquet float is too large to be an exact integer
	Uncalculated           // a workbook's formula has no result
	FormulaEscape          // a value has the ' that an export puts before a formula
	OddMark                // a cell of a matrix is neither a clear yes nor a clear no
	UnlikelyTime           // a number gives a Unix time far from the present
	Partial                // a change event omits a value, which counts as missing
	Absent
	OtherTable       // a change event is for a table that is not selected
	DeletedWithoutID // a row is marked as deleted, but the mapping has no id
	DeletedZeroID    // a deleted row has a default value as its id
)

// Skips reports whether records of this kind are skipped.
func (k Kind) Skips() bool { return None < k && k <= Broken }

// IsCountedByDetail reports whether records of this kind are counted and reported separately
// for each detail. A detail is the text that is passed to [Tally.AddDetail], such as a
// column's name.
func (k Kind) IsCountedByDetail() bool { return k == Placeholder || k == AbsentPart }

// formats holds the sentence for each kind. Its arguments are the number of rows, their
// line numbers, and for some kinds a detail.
var formats = [...]string{
	NoMember:          "Skipped %s without a member (%s).",
	NoKey:             "Skipped %s without a key (%s).",
	NoID:              "Skipped %s without an id (%s).",
	Unavailable:       "Skipped %s whose column %[3]s is unavailable (%[2]s), so the record stays as it was; give the table REPLICA IDENTITY FULL.",
	Emptied:           "In %s the member or every key is missing (%s), so the record has no tuples.",
	AbsentPart:        "%s gave no key %[3]s (%[2]s).",
	Broken:            "Skipped %s that could not be read (%s). The first is %s.",
	Rejected:          "In %s the cleaning step %[3]s (%[2]s), which is then missing.",
	ErrorValue:        "In %s a cell holds a spreadsheet's error, such as %[3]s (%[2]s), which is a missing value.",
	Comment:           "Ignored %s of comment (%s; change with --comment).",
	HeaderAgain:       "Ignored %s repeating the header (%s).",
	Backslash:         `In %s \" was read as a quote within quotes (%s); if the whole file is written that way, pass --escape backslash.`,
	ArrayKey:          "In %s the key is an array (%s), which is one key of several parts, not several keys; for those, pass %s.",
	Placeholder:       "warning: in %s the key is or contains %[3]s (%[2]s). If that stands for a missing value it links strangers; pass --null '%[3]s' to skip such rows.",
	PlaceholderMember: "warning: in %s the member is one such as %[3]s (%[2]s). If that stands for a missing value it joins strangers into a group; pass --null '%[3]s' to skip such rows.",
	BlankKey:          "warning: in %s the key is blank (%s), and is kept since the file looks like an export. It links strangers; pass it to --null to skip such rows.",
	Deletion:          "warning: in %s the op is a deletion, such as %[3]s (%[2]s). If these are change events, note that loading them deletes nothing; for those of Debezium, pass --envelope debezium.",
	Uneven:            "warning: in %s the number of cells differs from the rest (%s); check that no value has slipped into another column.",
	CommentMark:       "warning: read %s starting with # or %% as data (%s); pass --comment '#%%' to skip such lines.",
	Total:             "warning: read %s that may hold totals as data (%s); pass the label to --null to skip such rows.",
	TotalColumn:       "warning: in %s the column %[3]s gives a tuple (%[2]s). If it holds totals it links everyone; pass --null '%[3]s' to leave it out.",
	HeaderAsData:      "warning: read %s equal to the header as data (%s); if files were joined, load them one by one.",
	LineBreak:         "warning: in %s a value holds a line break (%s); if a stray quote has joined rows, pass --no-quotes.",
	Rounded:           "warning: in %s a value looks like 1.23E+15 (%s). A spreadsheet or a conversion to floating point may have rounded long ids, which makes different ones equal.",
	LongNumber:        "warning: in %s a number such as %[3]s has more than the 15 digits that Excel keeps (%[2]s). If it is an id, different ones may have become equal; enter them again as text.",
	InexactFloat:      "warning: in %s column %[3]s holds a floating-point number too large to be an exact integer (%[2]s). If these are ids, they were rounded and different ones may have become equal; write the column again as integers or text.",
	Uncalculated:      "warning: in %s a formula was never calculated (%s), so its value is missing; open the workbook in a spreadsheet program, recalculate it and save it again.",
	FormulaEscape:     "warning: in %s a value starts with ' and a formula (%s). If an export added the ', export again with --raw or as NDJSON.",
	OddMark:           "warning: in %s a cell such as %[3]s counts as a tuple (%[2]s), as does every cell that is not empty, 0 or false; pass it to --null if it means no.",
	UnlikelyTime:      "warning: in %s a number gives an unlikely time (%s): %s. If the numbers are dates, read them with time() in --let.",
	Partial:           "warning: in %s column %[3]s is unavailable (%[2]s), and counts as missing; give the table REPLICA IDENTITY FULL.",
	Absent:            "warning: in %s there is no column %[3]s (%[2]s).",
	OtherTable:        "Ignored %s of tables that --table does not select, such as %[3]s (%[2]s).",
	DeletedWithoutID:  "warning: in %s __deleted is true (%s), but without --id there is no record to delete; pass --id with the table's primary key.",
	DeletedZeroID:     "warning: in %s a deleted row has the id %[3]s (%[2]s). Debezium writes such a default value for a column that is not in the primary key; if --id names one, deletes are lost.",
}

// A Tally counts the records that each note is about. The zero value is empty.
type Tally struct {
	// Skipped counts the records that were broken or gave no tuple.
	Skipped int
	// Filtered counts the records that --where left out.
	Filtered int

	entries []entry
}

// An entry counts the records of one note.
type entry struct {
	kind   Kind
	detail string // the detail of the first record
	rows   int
	lines  []int // the first few line numbers
}

// Add counts the record at the given line under a kind.
func (t *Tally) Add(kind Kind, line int) { t.AddDetail(kind, line, "") }

// AddDetail is like [Tally.Add], for a kind whose sentence includes a detail. Unless the
// kind is counted by detail, only the first detail is kept.
func (t *Tally) AddDetail(kind Kind, line int, detail string) {
	e := t.entry(kind, detail)
	e.rows++
	e.list(line)
}

// Skip notes a record that gave no tuple.
func (t *Tally) Skip(kind Kind, line int) {
	t.Skipped++
	t.Add(kind, line)
}

// Merge adds another tally, whose records come after those of t.
func (t *Tally) Merge(later *Tally) {
	t.Skipped += later.Skipped
	t.Filtered += later.Filtered
	for _, from := range later.entries {
		e := t.entry(from.kind, from.detail)
		e.rows += from.rows
		for _, line := range from.lines {
			e.list(line)
		}
	}
}

// Has reports whether any record has a note of the kind.
func (t *Tally) Has(kind Kind) bool {
	return slices.ContainsFunc(t.entries, func(e entry) bool { return e.kind == kind })
}

// Reset empties the tally.
func (t *Tally) Reset() { *t = Tally{entries: t.entries[:0]} }

// entry finds or adds the entry for a note.
func (t *Tally) entry(kind Kind, detail string) *entry {
	for i := range t.entries {
		if e := &t.entries[i]; e.kind == kind && (!kind.IsCountedByDetail() || e.detail == detail) {
			return e
		}
	}
	t.entries = append(t.entries, entry{kind: kind, detail: strings.Clone(detail)})
	return &t.entries[len(t.entries)-1]
}

// list remembers a line number. It keeps one more than is shown, to know that there are
// others.
func (e *entry) list(line int) {
	if len(e.lines) <= maxListedLines && !slices.Contains(e.lines, line) {
		e.lines = append(e.lines, line)
	}
}

// A Note is the sentence about the records of one kind. A warning starts with "warning: ".
type Note struct {
	Kind Kind
	Text string
}

// All returns the notes in the order of their kinds. unit is what a position is called,
// such as "line" or "row".
func (t *Tally) All(unit string) (all []Note) {
	for _, e := range t.entries {
		args := []any{plural(e.rows, "row"), e.listLines(unit)}
		if e.detail != "" {
			args = append(args, e.detail)
		}
		all = append(all, Note{e.kind, fmt.Sprintf(formats[e.kind], args...)})
	}
	slices.SortStableFunc(all, func(a, b Note) int { return cmp.Compare(a.Kind, b.Kind) })
	return all
}

// Sentences returns the texts of [Tally.All].
func (t *Tally) Sentences(unit string) (sentences []string) {
	for _, note := range t.All(unit) {
		sentences = append(sentences, note.Text)
	}
	return sentences
}

func (e entry) listLines(unit string) string {
	numbers := make([]string, len(e.lines))
	for i, line := range e.lines {
		numbers[i] = strconv.Itoa(line)
	}
	if len(numbers) == 1 {
		return unit + " " + numbers[0]
	}
	if len(numbers) > maxListedLines {
		numbers[maxListedLines] = "…"
	}
	return unit + "s " + strings.Join(numbers, ", ")
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
