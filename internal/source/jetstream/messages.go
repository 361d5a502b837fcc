package jetstream

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// errLookBack says that a message refers to a value from before the session.
var errLookBack = errors.New("a value is in an earlier message")

// use maps a message. Unless it is new, that is only for the mapper to remember it.
func (r *reader) use(m message, isNew bool) error {
	defer r.batch.Reset()
	fault := r.mapMessage(m)
	if !isNew {
		return nil
	}
	var reason error
	for _, note := range r.batch.Notes.All("message") {
		switch {
		case !r.hasLookedBack && (note.Kind == notes.Unavailable || note.Kind == notes.Partial):
			return errLookBack
		case note.Kind.Skips():
			reason = cmp.Or(reason, errors.New(note.Text))
		case !r.told[note.Kind]:
			r.told[note.Kind] = true
			r.Log.Warn(strings.TrimPrefix(note.Text, "warning: ") + " This is told only once.")
		}
	}
	if fault != nil {
		reason = fmt.Errorf("message %d: %w", m.seq, fault)
	}
	if r.batch.Notes.Skipped = 0; reason != nil {
		r.out.Skip(reason)
	}
	return r.out.Add(&r.batch)
}

// mapMessage returns the first fault, and maps the other records all the same.
func (r *reader) mapMessage(m message) (fault error) {
	documents := []string{string(m.data)}
	if r.Rows != "" {
		documents, fault = mapping.Rows(documents[0], r.Rows)
	}
	for i := range documents {
		if err := r.mapper.Map(&mapping.Record{Line: int(m.seq), Cells: documents[i : i+1]}, &r.batch); err != nil {
			fault = cmp.Or(fault, err)
			r.mapper.EndReplaced(&r.batch)
		}
	}
	return fault
}
