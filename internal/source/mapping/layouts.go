package mapping

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/costar-db/costar/internal/source/notes"
)

// mapBasket makes each cell a member. They all get the key ["file name","line number"].
func (m *Mapper) mapBasket() error {
	m.skipReason = notes.NoMember
	text := append(appendQuoted(append(m.out.text, '['), m.source.File), ',', '"')
	key := m.out.keep(append(strconv.AppendInt(text, int64(m.record.Line), 10), '"', ']'))
	for column := range m.record.Cells {
		if err := m.read(0, m.record.value(column)); err != nil {
			return err
		}
		if member := m.values[0].text; member != "" {
			if err := m.add(key); err != nil {
				return err
			}
		}
	}
	return nil
}

// mapMatrixRow gives the row's member a key for each marked cell: the name of its column.
func (m *Mapper) mapMatrixRow() error {
	if err := m.read(0, m.cell(m.fields[0].column)); err != nil {
		return err
	}
	if m.values[0].text == "" {
		m.skipReason = notes.NoMember
		return nil
	}
	for column, cell := range m.record.Cells {
		// Testing for 0 and 1 first avoids calling isMarked for nearly all cells.
		if cell == "0" || cell == "" || slices.Contains(m.notKeys, column) || cell != "1" && !m.isMarked(cell) {
			continue
		}
		if column >= len(m.headings) || m.headings[column] == "" {
			return fmt.Errorf("column %d has a value, but the header gives it no name that could be the key", column+1)
		}
		key := m.headings[column]
		if !m.special.isOrdinary(value{text: key}) {
			if slices.Contains(m.options.Nulls, key) {
				continue
			} else if isTotal(key) {
				m.note(recordNote{notes.TotalColumn, key})
			}
		}
		if err := m.add(key); err != nil {
			return err
		}
	}
	return nil
}

// addEdge links the current member with another, by giving both a key that no third
// member has: their two names in byte order. So an edge gives the same tuples in
// either direction, and however often it is repeated.
func (m *Mapper) addEdge(other string) error {
	member := m.values[0].text
	text := appendQuoted(append(m.out.text, '['), min(member, other))
	text = appendQuoted(append(text, ','), max(member, other))
	key := m.out.keep(append(text, ']'))
	if err := m.add(key); err != nil {
		return err
	}
	if other != member {
		m.out.add(other, key)
	}
	return nil
}

// Spreadsheets translate true and false when they save CSV.
var (
	falseWords = []string{"false", "falsch", "faux", "falso", "onwaar"}
	trueWords  = []string{"true", "wahr", "vrai", "vero", "verdadero", "verdadeiro", "waar", "x", "y", "yes", "t"}
)

// isMarked reports whether a cell of a matrix stands for a tuple. A cell does so unless it
// is missing, zero or a word for false. A marked cell that is neither a number nor a word
// for true causes a warning.
func (m *Mapper) isMarked(cell string) bool {
	got := fieldValue{text: cell}
	m.checkSpecial(&got, true)
	if got.text == "" {
		return false
	}
	cell = strings.TrimSpace(cell)
	is := func(word string) bool { return strings.EqualFold(cell, word) }
	mantissa, _, _ := strings.Cut(cell, "e")
	mantissa, _, _ = strings.Cut(mantissa, "E")
	switch {
	case strings.ContainsAny(mantissa, "0123456789") && strings.Trim(cell, "0123456789.,+-eE%") == "":
		return strings.ContainsAny(mantissa, "123456789")
	case cell == "" || slices.ContainsFunc(falseWords, is):
		return false
	case !slices.ContainsFunc(trueWords, is) && !slices.ContainsFunc(m.pendingNotes, func(n recordNote) bool { return n.kind == notes.OddMark }):
		m.note(recordNote{notes.OddMark, notes.Quote(cell)})
	}
	return true
}
