package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/notes"
)

// Debezium is the value of [Options.Envelope] for Debezium's change events.
const Debezium = "debezium"

// An UnsafeToSkipError reports a change event that cannot be applied, and that cannot be
// skipped without making the relation silently differ from its table. A follower skips other
// unusable messages, but stops at this one.
type UnsafeToSkipError struct {
	Cause, Hint string
	// NeedsHistory is true if the event might be usable after all, once the mapper has
	// seen the events before it.
	NeedsHistory bool
}

func (e *UnsafeToSkipError) Error() string { return e.Cause + "; " + e.Hint }

// debeziumState is what a mapper remembers of the change events that it has seen.
type debeziumState struct {
	// SeenTables may be set before the first event, to continue an earlier mapper's work.
	SeenTables SeenTables

	before Record // the old row of the current event
	memory memory // the latest rows, from which unavailable values are restored
	schema schemaCache
	// sawRow is true after the first insert or update. zeroInID says for each id column
	// whether one of those rows had a zero value in it. See [Mapper.isFillerID].
	sawRow   bool
	zeroInID []bool
}

// A changeEvent is Debezium's envelope. Each part is a JSON object, or "" if it is absent.
//
// After a restart, Debezium sends its latest events again, in order. That is harmless,
// because each event replaces its whole record.
type changeEvent struct {
	op                    string
	before, after, source string
	schema                string // of the envelope, or of the row if isFlat
	isFlat                bool   // The event is a bare row with the column __deleted.
	isNotice              bool   // The event changes no row: it is a heartbeat, or about a transaction or a schema.
}

func parseChangeEvent(v jsonscan.Value) (e changeEvent, err error) {
	if v.Kind == jsonscan.Null {
		return changeEvent{isNotice: true}, nil // This is a tombstone, which follows the delete itself.
	}
	object := objectIn(v)
	if object == "" {
		return e, fmt.Errorf("the JSON is %s, not a change event", v.Kind)
	}
	var payload, deleted jsonscan.Value
	fields, hasTime, schema := 0, false, ""
	ok := (&jsonscan.Scanner{Text: object}).Object(func(field, v jsonscan.Value) {
		fields++
		name, _ := field.Text()
		switch name {
		case "op":
			e.op, _ = v.Text()
		case "before":
			e.before = objectIn(v)
		case "after":
			e.after = objectIn(v)
		case "source":
			e.source = objectIn(v)
		case "schema":
			schema = objectIn(v)
		case "payload":
			payload = v
		case deletedColumn:
			deleted = v
		case "ts_ms":
			hasTime = true
		case "ddl", "tableChanges", "data_collections":
			e.isNotice = true
		case "status":
			e.isNotice = e.isNotice || v.Raw == `"BEGIN"` || v.Raw == `"END"`
		}
	})
	switch {
	case !ok:
		return e, errors.New("the payload is malformed JSON")
	case deleted.Kind != jsonscan.Missing:
		if text, _ := deleted.Text(); meansDeleted(text) {
			return changeEvent{op: "d", before: object, source: object, isFlat: true}, nil
		}
		return changeEvent{op: "u", after: object, source: object, isFlat: true}, nil
	case e.op != "":
		e.isNotice = e.op == "m"
	case payload.Kind != jsonscan.Missing:
		e, err = parseChangeEvent(payload)
		e.schema = cmp.Or(e.schema, schema)
		return e, err
	case hasTime && fields == 1:
		e.isNotice = true
	case !e.isNotice:
		return e, errors.New("the JSON has no op, so it is not a Debezium change event; rows without their envelope need no --envelope")
	}
	return e, nil
}

// connector returns the name of the connector that wrote the event, or "".
func (e changeEvent) connector() string {
	name, _ := fieldOf(value{text: e.source}, "connector")
	return name.text
}

func (m *Mapper) mapChangeEvent(v jsonscan.Value, line int, out *Batch) error {
	e, err := parseChangeEvent(v)
	if err != nil || e.isNotice {
		return err
	}
	if selected, err := m.selectTable(e, line, out); !selected {
		return err
	}
	if e.schema != "" && !m.options.LegacySpelling {
		if err := m.schema.decodeRows(&e); err != nil {
			return err
		}
	}
	switch e.op {
	case "c", "r", "u":
		return m.mapUpsert(e, line, out)
	case "d":
		return m.mapDelete(e, line, out)
	case "t":
		return m.mapTruncate(out)
	}
	return fmt.Errorf("the op is %s, want c, r, u, d or t", notes.Quote(e.op))
}

func (m *Mapper) mapTruncate(out *Batch) error {
	if m.SeenTables.Several {
		return &UnsafeToSkipError{
			Cause: "one of the tables that match --table was truncated, and the relation does not know which records came from it",
			Hint:  "give each table a relation of its own",
		}
	}
	m.memory = memory{}
	out.Clear()
	return nil
}

func (m *Mapper) mapDelete(e changeEvent, line int, out *Batch) error {
	if e.before == "" && e.connector() == "mongodb" {
		return &UnsafeToSkipError{
			Cause: "the delete does not say which document it removes, since MongoDB gives that only with pre-images",
			Hint:  "enable changeStreamPreAndPostImages on the collection, and set the connector's capture.mode to change_streams_update_full_with_pre_image",
		}
	}
	if err := m.fill(&m.before, line, e.before); err != nil {
		return err
	}
	// An id of empty strings counts as missing, because Debezium writes those for columns that
	// were not logged.
	if !slices.ContainsFunc(m.idColumns, func(column int) bool { return m.before.Cells[column] != "" }) {
		clear(m.before.Types)
	}
	id, err := m.ID(&m.before, out)
	switch {
	case err != nil:
		return err // No record can have such an id.
	case id == "":
		return m.deleteWithoutIDError()
	case m.isFillerID(e, id):
		return &UnsafeToSkipError{
			Cause:        fmt.Sprintf("the delete's before holds a default value, %s, in %s, and not the row's id", notes.Quote(id), m.describe(m.ids...)),
			Hint:         primaryKeyHint,
			NeedsHistory: true,
		}
	}
	m.memory.forget(id)
	out.addChange(Change{ID: id})
	return nil
}

const primaryKeyHint = "--id must name the primary key, unless the table has REPLICA IDENTITY FULL"

func (m *Mapper) deleteWithoutIDError() error {
	return &UnsafeToSkipError{Cause: "the deleted row has no id in " + m.describe(m.ids...), Hint: primaryKeyHint}
}

func (m *Mapper) mapUpsert(e changeEvent, line int, out *Batch) error {
	if e.after == "" {
		hint := "configure the connector to send whole rows"
		if e.connector() == "mongodb" {
			hint = "set the connector's capture.mode to change_streams_update_full_with_pre_image"
		}
		return &UnsafeToSkipError{Cause: fmt.Sprintf("the event with the op %s has no row under after", notes.Quote(e.op)), Hint: hint}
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
	oldID, _ := m.ID(&m.before, out)
	if oldID == "" || isUnavailable(oldID) || oldID != id && m.beforeLacksValues() && m.isFillerID(e, oldID) {
		oldID = id
	}
	missing := m.restoreUnavailable(e, oldID)
	id, err = m.ID(&m.row, out) // The id itself may have been unavailable.
	if err != nil {
		return err
	}
	m.observeID()
	if missing >= 0 && e.op == "u" && oldID == id {
		// The record's stored version is closer to the truth than one without the value.
		m.memory.forget(id)
		out.Notes.Skipped++
		out.Notes.AddDetail(notes.Unavailable, line, Label(m.source, missing))
		return nil
	}
	m.memory.forget(oldID)
	if missing >= 0 {
		out.Notes.AddDetail(notes.Partial, line, Label(m.source, missing))
	} else {
		m.memory.keep(id, &m.row)
	}
	m.replaced = [2]string{id, oldID}
	if err := m.mapRecord(&m.row, out); err != nil || oldID == id {
		return err
	}
	out.addChange(Change{ID: oldID})
	return nil
}

// checkFields makes sure that a row has the columns that the mapping reads. Debezium writes
// every column, even a null one, so an absent column suggests a misspelt name or another
// table.
func (m *Mapper) checkFields(row string, line int, out *Batch) error {
	absent := 0
	for _, column := range m.valueColumns {
		if m.row.Cells[column] == "" && topField(row, m.document[column]).Kind == jsonscan.Missing {
			absent++
			out.Notes.AddDetail(notes.Absent, line, Label(m.source, column))
		}
	}
	if absent > 1 && absent == len(m.valueColumns) {
		return fmt.Errorf("the row has none of the %s", m.describe(m.fields...))
	}
	return nil
}

// topField returns the value of the row's column that contains a dotted path.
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

// restoreUnavailable fills in the values that an update left out because they did not
// change. It takes them from the event's old row, or else from the remembered record with
// the given id. It returns a column that it had to leave empty, or -1 if there is none.
func (m *Mapper) restoreUnavailable(e changeEvent, id string) (missing int) {
	missing = -1
	if !slices.ContainsFunc(unavailableMarkers, func(marker string) bool { return strings.Contains(e.after, marker) }) {
		return missing
	}
	for column, name := range m.document {
		if !isUnavailable(topField(e.after, name).Raw) {
			continue
		}
		var v value
		// A null or empty value in the old row only means that the replica identity omits it.
		if old := topField(e.before, name); old.Kind > jsonscan.Null && old.Raw != `""` && !isUnavailable(old.Raw) {
			v = m.before.value(column)
		} else if known, ok := m.memory.recall(id, column); ok {
			v = known
		} else {
			missing = column
		}
		m.row.Cells[column], m.row.Types[column] = v.text, v.typ
	}
	return missing
}

// unavailableMarkers are what Debezium writes for a large value that an update did not
// change: a fixed text, and its bytes as base64, as numbers and as a name-based UUID.
var unavailableMarkers = []string{
	"__debezium_unavailable_value",
	"X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ==",
	"95,95,100,101,98,101,122,105,117,109,95,117,110,97,118,97,105,108,97,98,108,101,95,118,97,108,117,101",
	"b68a35a7-17ad-35b3-af2a-ae46edb4545a",
}

// isUnavailable reports whether a JSON value is one of the markers. It also recognizes an
// array or a map that holds nothing but the marker.
func isUnavailable(json string) bool {
	return slices.ContainsFunc(unavailableMarkers, func(marker string) bool {
		return strings.Contains(json, marker) && strings.Trim(strings.ReplaceAll(json, marker, ""), `"[]{}:\ `) == ""
	})
}
