package mapping

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/notes"
)

// maxElements limits the memory for one list. It is above [MaxTuples] because missing
// elements give no tuple.
const maxElements = 4 * MaxTuples

var errLongList = errors.New("has so many elements that the row would give more than 100,000 tuples, which is the limit")

// A cursor iterates over the elements of a list.
type cursor struct {
	source   value // the list itself, so that an inner loop need not split it again
	elements []value
	current  value
}

func (c *cursor) forget() { c.source, c.elements = value{}, c.elements[:0] }

// open returns the cursor of a list, filled with the elements that the list has in the
// current record and the current elements of the outer lists.
func (m *Mapper) open(index int) (*cursor, error) {
	l, c := &m.lists[index], &m.elements[index]
	v, err := m.at(l.place)
	if err == nil && v != c.source {
		m.work += len(v.text)
		c.source = v
		c.elements, err = m.appendList(c.elements[:0], v, l.separator)
	}
	if err != nil {
		return nil, fmt.Errorf("column %s %w", Label(m.source, l.column), err)
	}
	return c, nil
}

// at returns the current value at a place.
func (m *Mapper) at(p place) (value, error) {
	v := m.cell(p.column)
	if p.list != inRecord {
		v = m.elements[p.list].current
	}
	if p.name == "" {
		return v, nil
	}
	m.work += len(v.text)
	return fieldOf(v, p.name)
}

// appendList appends the elements of v. A value that is not a list counts as a list of
// one, since exports often write such lists without brackets.
func (m *Mapper) appendList(elements []value, v value, separator string) ([]value, error) {
	switch {
	case v.text == "" || slices.Contains(m.options.Nulls, v.text):
		return elements, nil
	case v.typ == List && separator == "":
		return appendElements(elements, v.text)
	case v.typ != Text:
		return append(elements, v), nil
	case separator != "":
		return appendPieces(elements, v.text, separator)
	}
	text := strings.TrimSpace(v.text)
	if !opensList(text) {
		return append(elements, v), nil
	}
	if s := (jsonscan.Scanner{Text: text}); !isJSON(&s) {
		converted, ok := appendAsJSON(m.out.text, text)
		if !ok && text[0] == '(' {
			return append(elements, v), nil // It is text such as "(555) 0101, home", and not a Python tuple.
		} else if !ok {
			return nil, fmt.Errorf("holds %s, which is not a JSON, Python or PostgreSQL list; for a list in another notation, pass --split", notes.Quote(text))
		}
		text = m.out.keep(converted)
		if len(m.out.text)-m.firstByte > maxRecordText {
			return nil, errLongList
		}
	}
	if text[0] == '{' {
		return append(elements, value{text, Object}), nil
	}
	return appendElements(elements, text)
}

// opensList reports whether text starts as a list does in JSON, Python or PostgreSQL.
func opensList(text string) bool {
	return text != "" && (text[0] == '[' || text[0] == '{' || text[0] == '(' && strings.Contains(text, ",")) || text == "()"
}

func isJSON(s *jsonscan.Scanner) bool {
	_, ok := s.Value()
	return ok && s.AtEnd()
}

// appendPieces appends the pieces of text between separators, without the empty ones.
func appendPieces(elements []value, text, separator string) ([]value, error) {
	for piece := range strings.SplitSeq(text, separator) {
		if len(elements) == maxElements {
			return nil, errLongList
		}
		piece = strings.TrimSpace(piece)
		if piece != "" {
			elements = append(elements, value{text: piece})
		}
	}
	return elements, nil
}

// appendElements appends the elements of a JSON array.
func appendElements(elements []value, array string) (_ []value, err error) {
	jsonscan.Value{Raw: array}.Elements(func(element jsonscan.Value) {
		if err == nil && len(elements) == maxElements {
			err = errLongList
		}
		if err == nil {
			var v value
			v, err = fromJSON(element)
			elements = append(elements, v)
		}
	})
	return elements, err
}

func fromJSON(v jsonscan.Value) (value, error) {
	if v.Kind == jsonscan.Null {
		return value{}, nil
	}
	if v.Raw == `""` {
		return value{typ: Empty}, nil
	}
	text, err := v.Text()
	return value{text, TypeOf(v.Kind)}, err
}
