package mapping

import (
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// isFillerID reports whether id, which was read from m.before, is a filler: a default value
// that Debezium wrote in place of the row's real id.
//
// By default PostgreSQL logs only the primary key of a deleted row. Debezium fills the
// other columns of before with null or, if they are NOT NULL, with a zero value. So if
// --id is not the primary key, every delete seems to be about the record 0. But 0 can also
// be a real id, and the event does not say which columns are the key. The evidence is:
//
//   - A zero in an id column is a filler if no row so far has had a zero there, and either
//     other rows were seen, or another column of before has a value and so may be the key.
//   - It is also a filler if another column of before has a value, and the record with
//     that id is known and differs from before. A complete old row would match it.
func (m *Mapper) isFillerID(e changeEvent, id string) bool {
	hasZero, hasUnseenZero := false, false
	for i, column := range m.idColumns {
		if isZeroValue(m.before.Cells[column]) {
			hasZero = true
			hasUnseenZero = hasUnseenZero || !m.sawRow || !m.zeroInID[i]
		}
	}
	if !hasZero {
		return false
	}
	if connector := e.connector(); !e.isFlat && connector != "" && connector != "postgresql" {
		return false // Other databases log the whole row.
	}
	hasOtherValue := m.hasValueOutsideID(e.before)
	if hasUnseenZero {
		return m.sawRow || hasOtherValue
	}
	return hasOtherValue && slices.ContainsFunc(m.valueColumns, func(column int) bool {
		known, ok := m.memory.recall(id, column)
		return ok && isZeroValue(m.before.Cells[column]) && known.text != m.before.Cells[column]
	})
}

// beforeLacksValues reports whether every mapped column of m.before, apart from the id, is
// null or zero. An old row looks like that if only its primary key was logged.
func (m *Mapper) beforeLacksValues() bool {
	return !slices.ContainsFunc(m.valueColumns, func(column int) bool { return !isZeroValue(m.before.Cells[column]) })
}

// observeID notes which id columns of m.row hold a zero value.
func (m *Mapper) observeID() {
	if !m.sawRow {
		m.sawRow, m.zeroInID = true, make([]bool, len(m.idColumns))
	}
	for i, column := range m.idColumns {
		m.zeroInID[i] = m.zeroInID[i] || isZeroValue(m.row.Cells[column])
	}
}

// hasValueOutsideID reports whether a row has a column that is neither part of the id, nor
// null or zero. It ignores the metadata that is added to a flattened row.
func (m *Mapper) hasValueOutsideID(row string) (found bool) {
	(&jsonscan.Scanner{Text: row}).Object(func(field, v jsonscan.Value) {
		name, _ := field.Text()
		text, _ := v.Text()
		isID := slices.ContainsFunc(m.idColumns, func(column int) bool { return strings.EqualFold(m.document[column], name) })
		if !isID && !strings.HasPrefix(name, "__") && v.Kind != jsonscan.Null && !isZeroValue(text) {
			found = true
		}
	})
	return found
}

// isZeroValue reports whether text is the zero value of a column type: an empty string or
// collection, false, zero, midnight, the start of 1970, or the nil UUID.
func isZeroValue(text string) bool {
	switch text {
	case "", "false", "[]", "{}", "AA==": // The last is the decimal 0, when it is not decoded.
		return true
	}
	rest, isEpoch := strings.CutPrefix(text, "1970-01-01")
	return (isEpoch || text[0] == '0') && strings.Trim(rest, "0.:-TZ ") == ""
}
