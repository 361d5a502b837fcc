package jetstream

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// errNeedsHistory means that a message cannot be mapped without messages from before the
// session began. For example, Debezium leaves an unchanged large value out of an update.
var errNeedsHistory = errors.New("the message depends on an earlier one")

// process maps a message, and sends its changes if it is new. A message that the relation
// has already is mapped only so that the mapper remembers it.
func (r *reader) process(m message, isNew bool) error {
	defer r.batch.Reset()
	failure := r.mapMessage(m)
	if !isNew {
		return nil
	}
	if unsafe, ok := errors.AsType[*mapping.UnsafeToSkipError](failure); ok {
		if unsafe.NeedsHistory && !r.hasHistory {
			return errNeedsHistory
		}
		if !r.SkipBadRows {
			return follow.Haltf(unsafe.Hint+"; a changed mapping needs --resync; or pass --skip-bad-rows to go on without such messages",
				"message %d: %s", m.seq, unsafe.Cause)
		}
	}
	// Skipping ambiguous dates would lose every record whose day is 12 or less, and keep the others.
	if errors.Is(failure, mapping.ErrAmbiguousTime) && !r.SkipBadRows && !r.isLegacy {
		return follow.Haltf("change the mapping, and pass --resync", "message %d: %w", m.seq, failure)
	}
	var skipReason error
	for _, note := range r.batch.Notes.All("message") {
		switch {
		case !r.hasHistory && (note.Kind == notes.Unavailable || note.Kind == notes.Partial):
			return errNeedsHistory
		case note.Kind.Skips():
			skipReason = cmp.Or(skipReason, errors.New(note.Text))
		case !r.logged[note.Kind]:
			r.logged[note.Kind] = true
			r.Log.Warn(strings.TrimPrefix(note.Text, "warning: ") + " This is logged only once.")
		}
	}
	if failure != nil {
		skipReason = fmt.Errorf("message %d: %w", m.seq, failure)
	}
	r.batch.Notes.Skipped = 0 // Skip counts the message once, however many records it has.
	if skipReason != nil {
		r.out.Skip(skipReason)
	}
	return r.out.Add(&r.batch)
}

// mapMessage maps all the records of a message, even after one has failed. It returns
// the first error that is unsafe to skip, or else the first error.
func (r *reader) mapMessage(m message) error {
	var first, firstUnsafe error
	documents := []string{string(m.data)}
	if r.Rows != "" {
		documents, first = mapping.Rows(documents[0], r.Rows)
	}
	for i := range documents {
		err := r.mapper.Map(&mapping.Record{Line: int(m.seq), Cells: documents[i : i+1]}, &r.batch)
		if err == nil {
			continue
		}
		first = cmp.Or(first, err)
		if errors.As(err, new(*mapping.UnsafeToSkipError)) {
			firstUnsafe = cmp.Or(firstUnsafe, err)
		}
		r.mapper.EndReplaced(&r.batch)
	}
	return cmp.Or(firstUnsafe, first)
}
