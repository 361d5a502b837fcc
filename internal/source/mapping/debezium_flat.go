package mapping

import (
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/source/notes"
)

// deletedColumn marks a delete in a flattened change event. Debezium's transformation
// ExtractNewRecordState removes the envelope, and writes a delete as the old row with
// this column set to true. Such events look like ordinary rows, and need no --envelope.
const deletedColumn = "__deleted"

func meansDeleted(flag string) bool { return strings.EqualFold(flag, "true") }

// findDeletedFlags returns the source's __deleted columns: the one at the top, and the
// one beside the id or the member, as in payload.__deleted. It leaves out a column that
// the mapping itself reads.
func (p *Plan) findDeletedFlags() (flags []Path) {
	if p.source.IsLiveTable || p.options.Envelope != "" || p.options.UsesEveryColumn() {
		return nil
	}
	names, neighbor := []string{deletedColumn}, p.fields[0]
	if len(p.ids) > 0 {
		neighbor = p.ids[0]
	}
	if parent, _, ok := strings.Cut(p.source.Name(neighbor.column), "."); ok {
		names = append(names, parent+"."+deletedColumn)
	}
	inUse := p.Columns()
	for _, name := range names {
		if column, err := p.source.Find(name); err == nil && !isComputed(column) && !slices.Contains(inUse, column) {
			flags = append(flags, Path{Column: column})
		}
	}
	return flags
}

// isMarkedDeleted reports whether the current record is a flattened delete.
func (m *Mapper) isMarkedDeleted() bool {
	for i := range m.deletedFlags {
		if meansDeleted(m.record.value(m.deletedFlags[i].Column).text) {
			return true
		}
	}
	return false
}

// mapFlatDelete removes the current record. Without --id there is no record to remove, so
// the row is ignored, and the user is warned.
func (m *Mapper) mapFlatDelete() error {
	m.skipReason = notes.None
	if len(m.ids) == 0 {
		m.note(recordNote{kind: notes.DeletedWithoutID})
		return nil
	}
	id, err := m.readID()
	if err != nil {
		return err
	}
	if id == "" || !slices.ContainsFunc(m.idColumns, func(column int) bool { return m.record.value(column).text != "" }) {
		return m.deleteWithoutIDError()
	}
	// Rows without --envelope are mapped in parallel, so there is no history by which to
	// tell a real 0 from a filler.
	if isZeroValue(id) {
		m.note(recordNote{notes.DeletedZeroID, notes.Quote(id)})
	}
	m.out.addChange(Change{ID: id})
	return nil
}
