package mapping

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/notes"
)

// BindJSON returns the plan for a source whose records are JSON documents, such as
// the messages of a stream. Each is handed to [Mapper.Map] as a record of one cell.
// Under --envelope, one mapper must see them all, in order.
func (o *Options) BindJSON() (*Plan, error) {
	asked := new(fieldNames)
	p, err := o.Bind(Source{Columns: asked})
	if err == nil && o.UsesEveryColumn() {
		err = fmt.Errorf("--layout %s is for files", o.Layout)
	}
	if err != nil {
		return nil, err
	}
	p.document = *asked
	return p, nil
}

// fieldNames are the columns of JSON documents. Documents have no fixed list of fields,
// so every name that the mapping asks for becomes a column.
type fieldNames []string

func (n *fieldNames) Name(column int) string { return (*n)[column] }

func (n *fieldNames) Find(name string) (int, error) {
	if strings.Index(name, each) > 0 {
		return 0, errors.ErrUnsupported // Resolve then tries the text before the [].
	}
	if !slices.Contains(*n, name) {
		*n = append(*n, name)
	}
	return slices.Index(*n, name), nil
}

// parseDocument checks that text is exactly one JSON value, and returns it.
func parseDocument(text string) (jsonscan.Value, error) {
	s := jsonscan.Scanner{Text: strings.TrimPrefix(text, "\ufeff")}
	v, ok := s.Value()
	switch {
	case s.TooDeep:
		return v, fmt.Errorf("the JSON is nested more than %d levels deep", jsonscan.MaxDepth)
	case !ok:
		return v, errors.New("malformed JSON: expected " + s.Want)
	case !s.AtEnd():
		return v, errors.New("malformed JSON: something follows the document")
	case !utf8.ValidString(text):
		return v, fmt.Errorf("the JSON %w", jsonscan.ErrInvalidUTF8)
	}
	return v, nil
}

// Rows returns the elements of the array at a path in a document, which implements --rows.
// The path [] is the document itself.
func Rows(document, path string) ([]string, error) {
	v, err := parseDocument(document)
	if err != nil {
		return nil, err
	}
	rows := []string{v.Raw}
	for name := range strings.SplitSeq(strings.TrimSuffix(path, each), each) {
		holders := rows
		rows, name = nil, strings.TrimPrefix(name, ".")
		for _, holder := range holders {
			v, _ = parseDocument(holder)
			if name != "" && v.Kind == jsonscan.Object {
				v, _ = lookUp(holder, name)
			}
			if v.Kind == jsonscan.Array {
				v.Elements(func(row jsonscan.Value) { rows = append(rows, row.Raw) })
			} else if v.Kind != jsonscan.Null {
				return nil, fmt.Errorf("--rows: the JSON document has no array at %s", notes.Quote(path))
			}
		}
	}
	return rows, nil
}

// mapDocument maps a record whose only cell is a JSON document.
func (m *Mapper) mapDocument(r *Record, out *Batch) error {
	text := r.value(0).text
	m.replaced = [2]string{}
	if m.options.Envelope != "" && strings.TrimSpace(text) == "" {
		return nil // It is a tombstone, which follows a delete event.
	}
	v, err := parseDocument(text)
	switch {
	case err != nil:
		return err
	case m.options.Envelope != "":
		return m.mapChangeEvent(v, r.Line, out)
	case v.Kind != jsonscan.Object:
		return fmt.Errorf("the JSON is %s, not an object", v.Kind)
	}
	if err := m.fill(&m.row, r.Line, v.Raw); err != nil {
		return err
	}
	err = m.mapRecord(&m.row, out)
	if err != nil {
		m.replaced[0], _ = m.ID(&m.row, out)
	}
	return err
}

// EndReplaced removes the earlier version of a document that [Mapper.Map] has just
// refused. A caller that skips broken documents uses it, since that version is out of date.
func (m *Mapper) EndReplaced(out *Batch) {
	for _, id := range slices.Compact(m.replaced[:]) {
		if id != "" {
			out.addChange(Change{ID: id})
		}
	}
}

// fill sets the cells of r to the fields of a JSON object. If object is "", all are missing.
func (m *Mapper) fill(r *Record, line int, object string) error {
	r.Line, r.Cells, r.Types = line, r.Cells[:0], r.Types[:0]
	for column, name := range m.document {
		v, err := fieldOf(value{object, Object}, name)
		if err != nil {
			return fmt.Errorf("column %s %w", Label(m.source, column), err)
		}
		r.Cells, r.Types = append(r.Cells, v.text), append(r.Types, v.typ)
	}
	return nil
}

// fieldOf returns the field at a dotted path in a JSON object, or in text that holds
// one, as a jsonb column does. For any other value, the field is missing.
func fieldOf(v value, path string) (value, error) {
	if !opensObject(v.text) {
		return value{}, nil
	}
	found, ok := lookUp(strings.TrimSpace(v.text), path)
	if !ok {
		return value{}, fmt.Errorf("holds malformed JSON, or JSON more than %d levels deep", jsonscan.MaxDepth)
	}
	return fromJSON(found)
}

func opensObject(text string) bool { return (&jsonscan.Scanner{Text: text}).Peek() == '{' }

// lookUp returns the field of an object at a dotted path. If no name matches exactly, names
// are compared case-insensitively. ok is false if the object is malformed.
func lookUp(object, path string) (found jsonscan.Value, ok bool) {
	s := jsonscan.Scanner{Text: object}
	ok = s.Object(func(field, v jsonscan.Value) {
		name, _ := field.Text()
		if len(name) > len(path) || name != path[:len(name)] && (found.Kind != jsonscan.Missing || !strings.EqualFold(name, path[:len(name)])) {
			return
		}
		if rest := path[len(name):]; rest == "" {
			found = v
		} else if inner := objectIn(v); rest[0] == '.' && inner != "" {
			if v, ok := lookUp(inner, rest[1:]); ok && v.Kind != jsonscan.Missing {
				found = v
			}
		}
	})
	return found, ok
}

// objectIn returns the JSON text of v if v is an object or a string that contains one, and
// otherwise "".
func objectIn(v jsonscan.Value) string {
	if text, _ := v.Text(); opensObject(text) {
		return strings.TrimSpace(text)
	}
	return ""
}
