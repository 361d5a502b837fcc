package mapping

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/notes"
)

// SeenTables says which tables a mapper has accepted change events from.
//
// A stream or a file often mixes the events of several tables. Their ids overlap, so one
// table's deletes would remove another's records. A mapper therefore accepts only one
// table, unless --table is a pattern, as for the shards of a table.
type SeenTables struct {
	First   string // the qualified name of the first table, or "" if there was none
	Several bool
}

// maxTableNameBytes bounds a qualified name, which a follower stores in its position.
const maxTableNameBytes = 512

// tableName returns the database, schema and table of an event, joined by dots. It leaves
// out the parts that the event lacks, and is "" if the event names no table.
func (e changeEvent) tableName() string {
	var database, schema, table string
	(&jsonscan.Scanner{Text: e.source}).Object(func(field, v jsonscan.Value) {
		if v.Kind != jsonscan.String {
			return
		}
		name, _ := field.Text()
		if e.isFlat { // In a flattened event, the source's fields are called __table or __source_table.
			bare, ok := strings.CutPrefix(name, "__")
			if !ok {
				return
			}
			name = strings.TrimPrefix(bare, "source_")
		}
		switch name {
		case "db", "keyspace":
			database, _ = v.Text()
		case "schema":
			schema, _ = v.Text()
		case "table", "collection":
			table, _ = v.Text()
		}
	})
	if table == "" {
		return ""
	}
	for _, part := range []string{schema, database} {
		if part != "" {
			table = part + "." + table
		}
	}
	return table[max(len(table)-maxTableNameBytes, 0):]
}

// selectTable reports whether an event is about a table that the mapping reads.
func (m *Mapper) selectTable(e changeEvent, line int, out *Batch) (bool, error) {
	name, wanted, seen := e.tableName(), m.options.Table, &m.SeenTables
	switch {
	case name == "" && wanted != "":
		return false, &UnsafeToSkipError{Cause: "the event does not name its table under source, so --table cannot select it", Hint: "leave --table out"}
	case name == "" || name == seen.First:
	case wanted != "" && !matchesTable(wanted, name):
		out.Notes.AddDetail(notes.OtherTable, line, notes.Quote(name))
		return false, nil
	case seen.First == "":
		seen.First = strings.Clone(name)
	case isPattern(wanted):
		seen.Several = true
	default:
		return false, &UnsafeToSkipError{
			Cause: fmt.Sprintf("the event is about the table %s, and earlier ones were about %s, whose records it would replace or delete", notes.Quote(name), notes.Quote(seen.First)),
			Hint:  fmt.Sprintf("choose one with %s, or give --table a pattern such as 'people_*' for tables that share one set of ids", notes.Flag("table", seen.First)),
		}
	}
	out.SeenTables = *seen
	return true, nil
}

func isPattern(table string) bool { return strings.ContainsAny(table, "*?[") }

// matchesTable reports whether a value of --table selects a qualified name. The value may
// leave out the database, or the database and the schema. Case does not matter, and a
// wildcard stays within one part of the name.
func matchesTable(wanted, name string) bool {
	wantedParts, parts := strings.Split(strings.ToLower(wanted), "."), strings.Split(strings.ToLower(name), ".")
	if len(wantedParts) > len(parts) {
		return false
	}
	for i, part := range parts[len(parts)-len(wantedParts):] {
		if matched, _ := path.Match(wantedParts[i], part); !matched && wantedParts[i] != part {
			return false
		}
	}
	return true
}

// validateTable checks --table.
func (o *Options) validateTable() error {
	if o.Table != "" && o.Envelope == "" {
		return errors.New("--table selects among change events, so it needs --envelope debezium")
	}
	if _, err := path.Match(o.Table, ""); err != nil {
		return fmt.Errorf("--table is %s, want a name such as public.people, or a pattern such as 'public.people_*'", notes.Quote(o.Table))
	}
	return nil
}
