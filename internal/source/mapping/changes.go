package mapping

import (
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/notes"
)

// A Change tells whose tuples those of a batch are, under --id or --at.
type Change struct {
	// ID names the record, whose earlier tuples these replace. Without --id it is
	// empty, and the tuples are inserted.
	ID string
	// At is the record's time, or zero.
	At time.Time
	// Clear says that all records go, as when a table is truncated.
	Clear bool
	// Filtered says that the record has no tuples because --where has left it out.
	Filtered bool

	end int // of its tuples in the batch
}

// Tuples are the members and, at the same indexes, their keys.
type Tuples struct{ Members, Keys []string }

// All yields each change with its tuples, in order. Without --id and --at there
// are none, and the batch's tuples are plain inserts.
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

// Remove adds the change that removes a record, of which only the id is read.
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

// ID returns a record's id, or "" if it has none. It lasts as out's strings do.
func (m *Mapper) ID(r *Record, out *Batch) (string, error) {
	m.record, m.out = r, out
	return m.readID()
}

// readID returns "" if a part is missing. No --clean or --null applies, since they
// would make different records one.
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
		text, before := m.out.text, byte('[')
		for _, part := range m.parts {
			text, before = appendQuoted(append(text, before), part), ','
		}
		id = m.out.keep(append(text, ']'))
	}
	if len(id) > api.MaxValueBytes {
		return "", fmt.Errorf("the id has %d bytes, and the limit is %d", len(id), api.MaxValueBytes)
	}
	return id, nil
}

// readTime returns the zero time for a record that has none.
func (m *Mapper) readTime() (t time.Time, err error) {
	if m.time == nil {
		return t, nil
	}
	v, err := m.at(m.time.place)
	got := reading{text: strings.TrimSpace(v.text)}
	m.examine(&got, true)
	if err == nil && got.text != "" {
		t, _, err = m.parseTime(m.atColumn, got.text)
	}
	if err != nil {
		return t, fmt.Errorf("%s %w", m.describe(*m.time), err)
	}
	return t, nil
}

// mapChange is mapTuples for a record that has an id or a time.
func (m *Mapper) mapChange() (err error) {
	var c Change
	if c.ID, err = m.readID(); err != nil {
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
		m.lack = notes.NoID
		return nil
	}
	if c.At, err = m.readTime(); err != nil {
		return err
	}
	if err := m.mapTuples(); err != nil {
		return err
	}
	if len(m.out.Members) == m.first {
		if c.ID == "" {
			return nil
		}
		m.lack = notes.None // it still replaces its earlier version
		m.note(remark{kind: notes.Emptied})
	}
	m.out.addChange(c)
	return nil
}
