package mapping

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/notes"
)

// Debezium is the value of [Options.Envelope].
const Debezium = "debezium"

// A changeEvent is Debezium's envelope. Each row is an object, or "".
//
// After a restart Debezium sends its last events again, in order. They need no
// care, since each replaces its record whole.
type changeEvent struct {
	op, before, after, source string
	isNotice                  bool // a heartbeat, or news of a transaction or a schema
}

func parseChangeEvent(v jsonscan.Value) (e changeEvent, err error) {
	if v.Kind == jsonscan.Null {
		return changeEvent{isNotice: true}, nil // a tombstone, which follows the delete itself
	}
	object := objectIn(v)
	if object == "" {
		return e, fmt.Errorf("the JSON is %s, not a change event", v.Kind)
	}
	var payload jsonscan.Value
	fields, timed := 0, false
	ok := (&jsonscan.Scanner{Text: object}).Object(func(field, v jsonscan.Value) {
		fields++
		switch name, _ := field.Text(); name {
		case "op":
			e.op, _ = v.Text()
		case "before":
			e.before = objectIn(v)
		case "after":
			e.after = objectIn(v)
		case "source":
			e.source = objectIn(v)
		case "payload":
			payload = v
		case "ts_ms":
			timed = true
		case "ddl", "tableChanges", "data_collections":
			e.isNotice = true
		case "status":
			e.isNotice = e.isNotice || v.Raw == `"BEGIN"` || v.Raw == `"END"`
		}
	})
	switch {
	case !ok:
		return e, errors.New("the payload is malformed JSON")
	case e.op != "":
		e.isNotice = e.op == "m"
	case payload.Kind != jsonscan.Missing:
		return parseChangeEvent(payload)
	case timed && fields == 1:
		e.isNotice = true
	case !e.isNotice:
		return e, errors.New("the JSON has no op, so it is no change event of Debezium; rows without their envelope need no --envelope")
	}
	return e, nil
}

func (m *Mapper) mapChangeEvent(v jsonscan.Value, line int, out *Batch) error {
	e, err := parseChangeEvent(v)
	if err != nil || e.isNotice {
		return err
	}
	m.checkTable(e.source, line, out)
	switch e.op {
	case "c", "r", "u":
		return m.mapUpsert(e, line, out)
	case "d":
		return m.mapDelete(e, line, out)
	case "t":
		m.memory = memory{}
		out.Clear()
		return nil
	}
	return fmt.Errorf("the op is %s, want c, r, u, d or t", notes.Quote(e.op))
}

// checkTable warns of a second table, whose ids would be taken for the first's.
func (m *Mapper) checkTable(source string, line int, out *Batch) {
	table, _ := fieldOf(value{text: source}, "table")
	if m.table == "" {
		m.table = strings.Clone(table.text)
	} else if table.text != "" && table.text != m.table {
		out.Notes.AddDetail(notes.OtherTable, line, notes.Quote(table.text)+" and not "+notes.Quote(m.table))
	}
}

func (m *Mapper) mapDelete(e changeEvent, line int, out *Batch) error {
	if err := m.fill(&m.before, line, e.before); err != nil {
		return err
	}
	// Debezium writes "" for a column that may not be null and that it was not told.
	if !slices.ContainsFunc(m.idColumns, func(column int) bool { return m.before.Cells[column] != "" }) {
		clear(m.before.Types)
	}
	if err := m.Remove(&m.before, out); err != nil {
		return fmt.Errorf("%w; --id must name the primary key, unless the table has REPLICA IDENTITY FULL", err)
	}
	m.memory.forget(out.Changes[len(out.Changes)-1].ID)
	return nil
}

func (m *Mapper) mapUpsert(e changeEvent, line int, out *Batch) error {
	if e.after == "" {
		return fmt.Errorf("the event with the op %s has no row under after", notes.Quote(e.op))
	}
	if err := errors.Join(m.fill(&m.row, line, e.after), m.fill(&m.before, line, e.before)); err != nil {
		return err
	}
	if err := m.checkFields(e.after, line, out); err != nil {
		return err
	}
	id, err := m.ID(&m.row, out)
	if err != nil {
		return err
	}
	// Without REPLICA IDENTITY FULL, before is absent or has only the primary key.
	former, _ := m.ID(&m.before, out)
	if former == "" || isUnavailable(former) {
		former = id
	}
	lost := m.restore(e, former)
	if id, err = m.ID(&m.row, out); err != nil {
		return err
	}
	if lost >= 0 && e.op == "u" && former == id {
		m.memory.forget(id)
		out.Notes.Skipped++
		out.Notes.AddDetail(notes.Unavailable, line, Label(m.source, lost))
		return nil
	}
	if lost >= 0 {
		out.Notes.AddDetail(notes.Partial, line, Label(m.source, lost))
	}
	if m.memory.forget(former); lost < 0 {
		m.memory.keep(id, &m.row)
	}
	m.replaced = [2]string{id, former}
	if err := m.mapRecord(&m.row, out); err != nil || former == id {
		return err
	}
	out.addChange(Change{ID: former})
	return nil
}

// checkFields looks for the columns in use. Debezium writes all of a row's, even
// the null ones, so one that is absent points to a slip or to another table.
func (m *Mapper) checkFields(row string, line int, out *Batch) error {
	absent, others := 0, 0
	for _, column := range m.valueColumns {
		others++
		if m.row.Cells[column] == "" && topField(row, m.document[column]).Kind == jsonscan.Missing {
			absent++
			out.Notes.AddDetail(notes.Absent, line, Label(m.source, column))
		}
	}
	if absent > 1 && absent == others {
		return fmt.Errorf("the row has none of the %s", m.describe(m.fields...))
	}
	return nil
}

// topField returns the column of a row in which a dotted path lies.
func topField(row, path string) (v jsonscan.Value) {
	if row == "" {
		return v
	}
	for end := len(path); end > 0; end = strings.LastIndexByte(path[:end], '.') {
		if inner, _ := lookUp(row, path[:end]); inner.Kind != jsonscan.Missing {
			v = inner
		}
	}
	return v
}

// restore fills in the values that an update left out as unchanged, from the row
// before it or from memory. It returns a column that it had to leave empty, or -1.
func (m *Mapper) restore(e changeEvent, id string) (lost int) {
	lost = -1
	if !slices.ContainsFunc(placeholdersOfDebezium, func(p string) bool { return strings.Contains(e.after, p) }) {
		return lost
	}
	for column, name := range m.document {
		if !isUnavailable(topField(e.after, name).Raw) {
			continue
		}
		var v value
		// A column that is null before is one that the replica identity leaves out.
		if old := topField(e.before, name); old.Kind > jsonscan.Null && old.Raw != `""` && !isUnavailable(old.Raw) {
			v = m.before.value(column)
		} else if known, ok := m.memory.recall(id, column); ok {
			v = known
		} else {
			lost = column
		}
		m.row.Cells[column], m.row.Types[column] = v.text, v.typ
	}
	return lost
}

// placeholdersOfDebezium stand for a large value that an update did not change: as
// text, and the same bytes as base64, as an array of numbers and as a name-based UUID.
var placeholdersOfDebezium = []string{
	"__debezium_unavailable_value",
	"X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ==",
	"95,95,100,101,98,101,122,105,117,109,95,117,110,97,118,97,105,108,97,98,108,101,95,118,97,108,117,101",
	"b68a35a7-17ad-35b3-af2a-ae46edb4545a",
}

// isUnavailable also knows a placeholder in an array, or as a map's key and value.
func isUnavailable(json string) bool {
	return slices.ContainsFunc(placeholdersOfDebezium, func(p string) bool {
		return strings.Contains(json, p) && strings.Trim(strings.ReplaceAll(json, p, ""), `"[]{}:\ `) == ""
	})
}
