package postgres

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// In this package a row is a []string with the text of each column that is read, in the
// order of [rowMapper.names]. These two markers cannot be confused with a value, because
// PostgreSQL's text never contains a zero byte.
const (
	null = "\x00"
	// unchanged stands for a TOASTed value, which is one that is large enough to be
	// stored outside its row. The WAL omits it from an update that did not change it.
	unchanged = "\x00\x00"
)

// A rowMapper knows which columns the follower reads, and maps their rows to changes.
type rowMapper struct {
	names   []string // the id columns come first
	idCount int
	indexes []int // for each of names, its index in the table and in record
	kinds   []columnKind

	isLegacy bool // see [follow.Start.LegacySpelling]
	mapper   *mapping.Mapper
	record   mapping.Record
	batch    mapping.Batch
}

func newRowMapper(t *table, options mapping.Options) (*rowMapper, error) {
	const hint = "if a column was renamed or dropped, map those that are there now, and pass --resync"
	var all mapping.Names
	var booleans []int
	for i, c := range t.Columns {
		all = append(all, c.Name)
		if c.Kind == booleanColumn {
			booleans = append(booleans, i)
		}
	}
	m := &rowMapper{
		isLegacy: options.LegacySpelling,
		record:   mapping.Record{Cells: make([]string, len(all)), Types: make([]mapping.Type, len(all))},
	}
	use := func(index int) {
		if !slices.Contains(m.indexes, index) {
			m.names = append(m.names, all[index])
			m.indexes = append(m.indexes, index)
			m.kinds = append(m.kinds, t.Columns[index].Kind)
		}
	}

	if options.ID == nil {
		options.ID = t.defaultID()
	}
	for _, name := range options.ID {
		index, err := all.Find(name)
		if err != nil {
			return nil, follow.Haltf(hint, "%s: --id: %w", t.Name, err)
		}
		use(index)
	}
	m.idCount = len(m.names)
	if err := t.checkIdentity(m.id()); err != nil {
		return nil, err
	}

	// A delete carries only the id columns, so a computed id might be unknown then.
	for _, let := range options.Lets {
		name, _, _ := strings.Cut(let, "=")
		name = strings.TrimSpace(name)
		if slices.Contains(options.ID, name) {
			return nil, follow.Haltf("give the computed column another name", "--let replaces %s, which identifies the rows of %s", quote(name), t.Name)
		}
	}

	plan, err := options.Bind(mapping.Source{Columns: all, Width: len(all), IsLiveTable: true, ShortBooleans: booleans})
	if err != nil {
		return nil, follow.Haltf(hint, "%s: %w", t.Name, err)
	}
	for _, index := range plan.Columns() {
		use(index)
	}
	m.mapper = plan.NewMapper()
	return m, nil
}

// id returns the names of the columns that identify a record.
func (m *rowMapper) id() []string { return m.names[:m.idCount] }

// put sends a row's new version. If the mapping cannot use the row, put still removes
// the earlier version.
func (m *rowMapper) put(row []string, out *follow.Sink) error {
	m.load(row)
	if err := m.mapper.Map(&m.record, &m.batch); err != nil {
		err = fmt.Errorf("the row with the id %s: %w", notes.Quote(strings.Join(row[:m.idCount], ",")), err)
		// Skipping ambiguous dates would lose every row whose day is 12 or less, and keep the others.
		if errors.Is(err, mapping.ErrAmbiguousTime) && !m.isLegacy {
			return &follow.Halt{Cause: err, Hint: "change the mapping, and pass --resync"}
		}
		out.Skip(err)
		return m.remove(row, out)
	}
	return out.Add(&m.batch)
}

// remove sends the deletion of a row, of which only the id is needed.
func (m *rowMapper) remove(row []string, out *follow.Sink) error {
	m.load(row)
	_ = m.mapper.Remove(&m.record, &m.batch) // A row without a usable id was never stored.
	return out.Add(&m.batch)
}

// load copies a row into m.record, and empties the batch.
func (m *rowMapper) load(row []string) {
	m.batch.Reset()
	m.record.Line++
	for i, text := range row {
		switch kind := m.kinds[i]; {
		case kind == jsonColumn && text == "null":
			text = null
		case kind == charColumn && !m.isLegacy:
			text = strings.TrimRight(text, " ")
		case kind == charArrayColumn && !m.isLegacy:
			text = trimArrayPadding(text)
		}
		cellType := mapping.Text
		switch text {
		case "":
			cellType = mapping.Empty
		case null:
			text = ""
		}
		m.record.Cells[m.indexes[i]], m.record.Types[m.indexes[i]] = text, cellType
	}
}

// trimArrayPadding removes the trailing spaces of each element in an array literal, such
// as {"ab  ",abcd}. PostgreSQL puts quotes around every element that has a space.
func trimArrayPadding(array string) string {
	if !strings.Contains(array, ` "`) {
		return array
	}
	trimmed := make([]byte, 0, len(array))
	for i := 0; i < len(array); i++ {
		switch array[i] {
		case '\\': // The next byte is an escaped quote or backslash.
			trimmed = append(trimmed, '\\')
			i++
		case '"': // An opening quote never has a space before it.
			trimmed = bytes.TrimRight(trimmed, " ")
		}
		trimmed = append(trimmed, array[i])
	}
	return string(trimmed)
}
