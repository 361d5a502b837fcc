package mapping

import (
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/notes"
)

// A Change describes one record of a batch. A batch has changes only if the mapping uses --id or --at.
type Change struct {
	// ID identifies the record. Its tuples replace those of its earlier version, so a
	// change without tuples removes it. Without --id, ID is empty and the tuples are inserted.
	ID string
	// At is the record's time, or zero if it has none.
	At time.Time
	// Clear removes all records, as when a table is truncated.
	Clear bool
	// Filtered is true if the record has no tuples because it does not match --where.
	Filtered bool

	end int // the index in the batch after the change's last tuple
}

// Tuples is a list of tuples. Members[i] and Keys[i] form one.
type Tuples struct{ Members, Keys []string }

// All yields each change with its tuples, in order. If the mapping uses neither --id nor
// --at, there are no changes, and the batch's tuples are plain inserts.
func (b *Batch) All() iter.Seq2[Change, Tuples] {
	return func(yield func(Change, Tuples) bool) {
		start := 0
		for _, c := range b.Changes {
			if !yield(c, Tuples{b.Members[start:c.end], b.Keys[start:c.end]}) {
				return
			}
			start = c.end
		}
	}
}

// Clear adds the change that removes all records.
func (b *Batch) Clear() { b.addChange(Change{Clear: true}) }

func (b *Batch) addChange(c Change) {
	c.end = len(b.Members)
	b.Changes = append(b.Changes, c)
}

// Remove adds the change that removes a record. It reads only the record's id.
func (m *Mapper) Remove(r *Record, out *Batch) error {
	m.record, m.out = r, out
	id, err := m.readID()
	if err == nil && id == "" {
		err = fmt.Errorf("the deleted row has no id in %s", m.describe(m.ids...))
	}
	if err == nil {
		out.addChange(Change{ID: id})
	}
	return err
}

// ID returns a record's id, or "" if it has none. The string is valid for as long as the
// record's cells and the strings of out are.
func (m *Mapper) ID(r *Record, out *Batch) (string, error) {
	m.record, m.out = r, out
	return m.readID()
}

// readID returns the current record's id, or "" if a part of it is missing. An id of
// several parts is a JSON array. --clean and --null do not apply, because they could give
// different records the same id.
func (m *Mapper) readID() (string, error) {
	if err := m.compute(m.schedule.forID); err != nil {
		return "", err
	}
	m.parts = m.parts[:0]
	for i := range m.ids {
		v, err := m.at(m.ids[i].place)
		if err != nil {
			return "", fmt.Errorf("%s %w", m.describe(m.ids[i]), err)
		}
		if v.text == "" && v.typ != Empty {
			return "", nil
		}
		m.parts = append(m.parts, v.text)
	}
	if len(m.parts) == 0 {
		return "", nil
	}
	id := m.parts[0]
	if len(m.parts) > 1 || id == "" {
		text, separator := m.out.text, byte('[')
		for _, part := range m.parts {
			text = appendQuoted(append(text, separator), part)
			separator = ','
		}
		id = m.out.keep(append(text, ']'))
	}
	if len(id) > api.MaxValueBytes {
		return "", fmt.Errorf("the id has %d bytes, and the limit is %d", len(id), api.MaxValueBytes)
	}
	return id, nil
}

// readTime returns the current record's --at time, which is zero if it has none.
func (m *Mapper) readTime() (t time.Time, err error) {
	if m.time == nil {
		return t, nil
	}
	v, err := m.at(m.time.place)
	got := fieldValue{text: strings.TrimSpace(v.text)}
	m.checkSpecial(&got, true)
	if err == nil && got.text != "" {
		t, _, err = m.parseTime(m.atColumn, got.text)
	}
	if err != nil {
		return t, fmt.Errorf("%s %w", m.describe(*m.time), err)
	}
	return t, nil
}

// mapChange adds the current record's tuples and its [Change] to the batch. It is for
// mappings that use --id or --at.
func (m *Mapper) mapChange() (err error) {
	var c Change
	c.ID, err = m.readID()
	if err != nil {
		return err
	}
	keep, err := m.applyFormulas()
	if err != nil {
		return err
	}
	if !keep {
		if c.ID != "" {
			m.out.addChange(Change{ID: c.ID, Filtered: true}) // An earlier version may have matched.
		}
		return nil
	}
	if c.ID == "" && len(m.ids) > 0 {
		m.skipReason = notes.NoID
		return nil
	}
	c.At, err = m.readTime()
	if err != nil {
		return err
	}
	if err := m.mapTuples(); err != nil {
		return err
	}
	if len(m.out.Members) == m.firstTuple {
		if c.ID == "" {
			return nil
		}
		m.skipReason = notes.None // The record is not skipped, since it still replaces its earlier version.
		m.note(recordNote{kind: notes.Emptied})
	}
	m.out.addChange(c)
	return nil
}
