package mapping

import (
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/source/notes"
)

// read checks and cleans v, and makes it the current value of a field.
func (m *Mapper) read(field int, v value) (err error) {
	f, got := &m.fields[field], &m.values[field]
	*got = fieldValue{text: v.text}
	if !m.special.isOrdinary(v) {
		if v.typ != Text {
			return m.readNested(field, v)
		}
		m.checkSpecial(got, field == 0 || m.isEdges)
		if m.isWrittenInLet(f.column, v.text) {
			got.warning = recordNote{}
		}
	}
	if len(f.steps) == 0 || got.text == "" {
		return nil
	}
	for _, step := range f.steps {
		got.text, err = step(m, got.text)
		if err != nil {
			return m.fieldError(field, err)
		}
	}
	if len(m.out.text)-m.firstByte > maxRecordText {
		return errTooLarge
	}
	if got.text != v.text && !m.special.isOrdinary(value{text: got.text}) {
		m.checkSpecial(got, field == 0 || m.isEdges)
	}
	return nil
}

// checkSpecial empties a value that is certainly missing, such as a blank or a value given
// to --null. It attaches a warning to a value that only looks like a placeholder.
func (m *Mapper) checkSpecial(got *fieldValue, isMember bool) {
	switch text := got.text; {
	case text == "":
	case slices.Contains(m.options.Nulls, text):
		got.text = ""
	case isBlank(text) && !m.source.Exact:
		got.text = ""
	case isErrorValue(text) && !m.source.Exact:
		got.text = ""
		m.note(recordNote{notes.ErrorValue, text})
	case isMember:
		if isTotal(text) {
			got.warning = recordNote{kind: notes.Total}
		} else if IsPlaceholder(text) {
			got.warning = recordNote{notes.PlaceholderMember, text}
		}
	case got.warning.kind != notes.None:
		// Keep the warning from before cleaning, which shows the text to pass to --null.
	case isBlank(text):
		got.warning = recordNote{kind: notes.BlankKey}
	case IsPlaceholder(text) || isErrorValue(text):
		got.warning = recordNote{notes.Placeholder, text}
	}
}

// readNested reads a value that is not text. An empty array or object is missing, an
// array under a single --y is a key of several parts, and anything else is an error.
func (m *Mapper) readNested(field int, v value) error {
	f := &m.fields[field]
	switch {
	case v.text == "" || v.typ != Boolean && strings.TrimSpace(v.text[1:len(v.text)-1]) == "":
		m.values[field].text = ""
		return nil
	case v.typ == List && len(m.options.Y) == 1 && !m.isEdges && field == 1 && len(f.steps) == 0:
		return m.readArrayKey(v)
	}
	return m.refuseNested(field, v)
}

// refuseNested returns the error for a boolean, an array or an object where text is needed.
func (m *Mapper) refuseNested(field int, v value) error {
	f := &m.fields[field]
	advice := "choose other columns with --x and --y"
	switch {
	case m.options.UsesEveryColumn():
		advice = "leave --layout out, and choose columns with --x and --y"
	case v.typ == List:
		advice = "for each of its elements, pass " + notes.Flag(f.flag, f.text+each)
	case v.typ == Object:
		advice = "name one of its fields, as in " + notes.Flag(f.flag, f.text+".id")
	}
	what := [...]string{Boolean: "a boolean", List: "an array", Object: "an object"}[v.typ]
	return m.fieldError(field, fmt.Errorf("holds %s, not a string or a number; %s", what, advice))
}

// readArrayKey reads an array as one key of several parts, as it is in an event.
func (m *Mapper) readArrayKey(array value) (err error) {
	const field = 1
	m.array, err = appendElements(m.array[:0], array.text)
	if err != nil {
		return m.fieldError(field, err)
	}
	m.parts = m.parts[:0]
	var key fieldValue
	for _, element := range m.array {
		if element.typ != Text && element.typ != Empty {
			return m.refuseNested(field, element)
		}
		part := fieldValue{text: element.text, warning: key.warning}
		m.checkSpecial(&part, false)
		m.parts, key.warning = append(m.parts, part.text), part.warning
	}
	f := &m.fields[field]
	if len(m.parts) > api.MaxKeyParts {
		return fmt.Errorf("the key has %d parts, and the limit is %d; for a key from each element, pass %s", len(m.parts), api.MaxKeyParts, notes.Flag(f.flag, f.text+each))
	}
	if len(m.parts) > 1 {
		m.note(recordNote{notes.ArrayKey, m.arrayAdvice})
	}
	switch {
	case slices.Contains(m.parts, ""):
		// A key that lacks a part is missing.
	case len(m.parts) == 1:
		key.text = m.parts[0]
	default:
		key.text = m.out.keep(keytext.AppendList(m.out.text, m.parts))
	}
	m.values[field] = key
	return nil
}
