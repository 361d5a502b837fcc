package table

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/notes"
)

// A rowsFinder walks through JSON documents to the arrays that --rows names. It streams
// them, so a document may have any size.
type rowsFinder struct {
	path   string
	open   []level // the objects and arrays that it is inside of
	found  bool    // the current document has the path
	opened int     // the line on which the current document starts
}

// A level is an object or an array on the way to the rows.
type level struct {
	closer byte   // the bracket that ends it
	path   string // the part of the path that lies inside it
}

// advance consumes one token or one field that lies outside the rows.
func (e *rowsFinder) advance(j *jsonRows) error {
	c := j.text.text[0]
	if len(e.open) == 0 {
		// The documents may themselves be elements of an array.
		if c == '[' || c == ']' {
			j.text.advance(1)
			return nil
		}
		e.found, e.opened = false, j.text.line+1
		return e.enter(j, e.path)
	}
	switch top := e.open[len(e.open)-1]; {
	case c == top.closer:
		j.text.advance(1)
		e.open = e.open[:len(e.open)-1]
		return e.checkFound()
	case top.closer == ']':
		return e.enter(j, top.path)
	default:
		return e.field(j, top.path)
	}
}

// checkFound returns an error if a document has ended without the path.
func (e *rowsFinder) checkFound() error {
	if len(e.open) > 0 || e.found {
		return nil
	}
	return fmt.Errorf("line %d: --rows: the JSON document has no array at %s", e.opened, quote(e.path))
}

// field reads the name of a field. It enters the value if the path leads there, and
// otherwise skips it.
func (e *rowsFinder) field(j *jsonRows, path string) error {
	v, err := j.value()
	if err != nil {
		return err
	}
	if err := j.skipSpace(); err != nil {
		return err
	}
	if v.Kind != jsonscan.String || j.text.text[0] != ':' {
		return fmt.Errorf("line %d: malformed JSON: expected a field name in double quotes, and a colon", j.text.line+1)
	}
	j.text.advance(1)
	if err := j.skipSpace(); err != nil {
		return err
	}
	name, _ := v.Text()
	if n := len(name); n <= len(path) && strings.EqualFold(name, path[:n]) && (n == len(path) || path[n] == '.' || path[n] == '[') {
		return e.enter(j, strings.TrimPrefix(path[n:], "."))
	}
	_, err = j.value()
	return err
}

// enter moves into the next value if the path continues inside it, and otherwise skips the
// value.
func (e *rowsFinder) enter(j *jsonRows, path string) error {
	inner, throughList := strings.CutPrefix(path, "[]")
	switch c := j.text.text[0]; {
	case c == '[' && inner == "":
		j.inArray, e.found = true, true
	case c == '[' && throughList:
		e.open, e.found = append(e.open, level{']', strings.TrimPrefix(inner, ".")}), true
	case c == '{' && path != "" && !throughList:
		e.open = append(e.open, level{'}', path})
	default:
		v, err := j.value()
		if err != nil {
			return err
		}
		if inner == "" && v.Kind != jsonscan.Null {
			return fmt.Errorf("line %d: --rows: %s is %s, not an array", j.text.line+1, quote(e.path), v.Kind)
		}
		e.found = e.found || v.Kind == jsonscan.Null && len(e.open) > 0
		return e.checkFound()
	}
	j.text.advance(1)
	return nil
}

// value consumes and returns the next complete value.
func (j *jsonRows) value() (jsonscan.Value, error) {
	for {
		s := jsonscan.Scanner{Text: j.text.text}
		v, ok := s.Value()
		again, err := j.needsMore(&s, ok, v.Kind)
		if err != nil {
			return v, err
		} else if again {
			continue
		}
		if !ok {
			return v, fmt.Errorf("line %d: %s", j.text.line+1+strings.Count(s.Text[:s.Pos], "\n"), describeFailure(s))
		}
		j.text.advance(s.Pos)
		return v, nil
	}
}

// needsMore reports whether a scan must be repeated because it stopped near the end of the
// window. A token that is cut off there can look malformed, or can look complete when it is
// not. In that case needsMore reads more text first.
func (j *jsonRows) needsMore(s *jsonscan.Scanner, ok bool, kind jsonscan.Kind) (bool, error) {
	if len(s.Text)-s.Pos >= len(`\u0000`) || ok && kind != jsonscan.Number {
		return false, nil
	}
	err := j.text.grow()
	if errors.Is(err, io.EOF) {
		return false, nil
	}
	return err == nil, err
}

// suggestJSONFlags adds advice to err if the rows look like Debezium's change events, or
// like the responses of a web API that each hold a list of rows.
func suggestJSONFlags(err error, names []string, rows []*row) error {
	if len(rows) == 0 {
		return err
	}
	has := func(start string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(strings.TrimPrefix(name, "payload."), start) })
	}
	if has("op") && has("after.") {
		return fmt.Errorf("%w; for Debezium's change events, pass --envelope debezium and --id", err)
	}
	for i, v := range rows[0].values {
		s := jsonscan.Scanner{Text: v.Raw, Pos: 1}
		if v.Kind == jsonscan.Array && i < len(names) && (s.Peek() == '{' || s.Peek() == '[') {
			return fmt.Errorf("%w; if the rows are inside the field %s, pass %s", err, quote(names[i]), notes.Flag("rows", names[i]))
		}
	}
	return err
}
