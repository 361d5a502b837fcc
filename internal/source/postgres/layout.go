package postgres

import (
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// A row has a text for each column of the layout, or one of these, which no value of
// PostgreSQL can be.
const (
	null      = "\x00"
	unchanged = "\x00\x00"
)

// A layout says which columns are read, and maps their rows.
type layout struct {
	names []string // the id's come first
	ids   int

	places []int // of each in the record
	isJSON []bool
	mapper *mapping.Mapper
	record mapping.Record
	batch  mapping.Batch
}

func newLayout(t *table, options mapping.Options) (*layout, error) {
	const hint = "if a column was renamed or dropped, map those that are there now, and pass --resync"
	var all mapping.Names
	for _, c := range t.Columns {
		all = append(all, c.Name)
	}
	l := &layout{record: mapping.Record{Cells: make([]string, len(all)), Types: make([]mapping.Type, len(all))}}
	use := func(place int) {
		if !slices.Contains(l.places, place) {
			l.names, l.places, l.isJSON = append(l.names, all[place]), append(l.places, place), append(l.isJSON, t.Columns[place].JSON)
		}
	}

	if options.ID == nil {
		options.ID = t.defaultID()
	}
	for _, name := range options.ID {
		place, err := all.Find(name)
		if err != nil {
			return nil, follow.Haltf(hint, "%s: --id: %w", t.Name, err)
		}
		use(place)
	}
	l.ids = len(l.names)
	if err := t.checkIdentity(l.id()); err != nil {
		return nil, err
	}

	plan, err := options.Bind(mapping.Source{Columns: all, Width: len(all)})
	if err != nil {
		return nil, follow.Haltf(hint, "%s: %w", t.Name, err)
	}
	for _, place := range plan.Columns() {
		use(place)
	}
	l.mapper = plan.NewMapper()
	return l, nil
}

func (l *layout) id() []string { return l.names[:l.ids] }

func (l *layout) fill(row []string) {
	l.batch.Reset()
	l.record.Line++
	for i, text := range row {
		kind := mapping.Text
		if text == "" {
			kind = mapping.Empty
		} else if text == null || l.isJSON[i] && text == "null" {
			text = ""
		}
		l.record.Cells[l.places[i]], l.record.Types[l.places[i]] = text, kind
	}
}

// put hands out a row. One that the mapping cannot use still ends its earlier version.
func (l *layout) put(row []string, out *follow.Sink) error {
	l.fill(row)
	if err := l.mapper.Map(&l.record, &l.batch); err != nil {
		out.Skip(fmt.Errorf("the row with the id %s: %w", notes.Quote(strings.Join(row[:l.ids], ",")), err))
		return l.remove(row, out)
	}
	return out.Add(&l.batch)
}

func (l *layout) remove(row []string, out *follow.Sink) error {
	l.fill(row)
	_ = l.mapper.Remove(&l.record, &l.batch) // A row without a usable id was never put.
	return out.Add(&l.batch)
}
