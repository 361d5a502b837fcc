package table

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// maxFields bounds the columns of a file whose objects use data for field names.
const maxFields = 4096

// jsonRows reads objects or arrays as rows, one after another or inside arrays.
// The fields of objects become columns in the order of their first appearance,
// and those of nested objects are named by their path, as in user.id.
type jsonRows struct {
	text      *window
	inArray   bool
	rowKind   jsonscan.Kind // of the first row
	names     []string
	columns   map[string]int
	namesDone bool // the layout is settled, so new fields are of no interest
	path      []byte
}

// looksLikeJSON also says yes to near misses, such as Python's notation, which
// are better refused as JSON than split at their commas.
func looksLikeJSON(head string) bool {
	text := newWindow(strings.NewReader(head), 0)
	for {
		line, _, err := text.nextLine()
		if err != nil {
			return false
		}
		if line = strings.TrimSpace(line); line == "" || startsJSONComment(line) {
			continue
		}
		inner := strings.TrimSpace(line[1:])
		switch line[0] {
		case '{':
			return inner == "" || inner == "}" || inner[0] == '"' || strings.Contains(inner, ":") && strings.HasSuffix(strings.TrimSuffix(inner, ","), "}")
		case '[':
			return inner == "" || inner[0] == '{' || inner[0] == '[' || json.Valid([]byte(strings.TrimSuffix(line, ","))) ||
				inner[0] == '\'' && strings.HasSuffix(inner, "]")
		}
		return false
	}
}

func startsJSONComment(text string) bool {
	return strings.HasPrefix(text, "#") || strings.HasPrefix(text, "//") || strings.HasPrefix(text, "```")
}

func (r *Reader) openJSON(in input) {
	r.source = &jsonRows{text: newWindow(in.reader(), r.options.SkipLines), columns: map[string]int{}}
	r.traits = traits{unit: "line"}
}

func (j *jsonRows) next(into *row) error {
	for {
		if err := j.skipSpace(); errors.Is(err, io.EOF) && j.inArray {
			return fmt.Errorf("line %d: the file is cut off: its JSON array is not closed", j.text.line+1)
		} else if err != nil {
			return err
		}
		into.line = j.text.line + 1
		// Commas between rows carry no meaning, so one too many or too few is let pass.
		switch text := j.text.text; {
		case text[0] == ',':
			j.text.advance(1)
		case strings.HasPrefix(text, byteOrderMark):
			j.text.advance(len(byteOrderMark))
		case text[0] == ']' && j.inArray, text[0] == '[' && !j.inArray && j.opensRows():
			j.inArray = !j.inArray
			j.text.advance(1)
		case startsJSONComment(text):
			into.role = roleComment
			_, _, err := j.text.nextLine()
			return err
		default:
			return j.row(into)
		}
	}
}

// skipSpace moves to the next token, and has a few bytes of it in the window.
func (j *jsonRows) skipSpace() error {
	for {
		s := jsonscan.Scanner{Text: j.text.text}
		s.Peek()
		if len(s.Text)-s.Pos >= len("```") {
			j.text.advance(s.Pos)
			return nil
		}
		j.text.advance(len(strings.TrimSuffix(s.Text[:s.Pos], "\r")))
		if err := j.text.grow(); errors.Is(err, io.EOF) && s.Pos < len(s.Text) {
			j.text.advance(len(j.text.text) - len(s.Text[s.Pos:]))
			return nil
		} else if err != nil {
			return err
		}
	}
}

// opensRows tells an array of rows from an array that is a row.
func (j *jsonRows) opensRows() bool {
	for {
		s := jsonscan.Scanner{Text: j.text.text, Pos: 1}
		if c := s.Peek(); !s.AtEnd() {
			return c == '{' || c == '[' || c == ']' || c == '/'
		}
		if j.text.grow() != nil {
			return true
		}
	}
}

func (j *jsonRows) row(into *row) error {
	for {
		s := jsonscan.Scanner{Text: j.text.text}
		into.cells, into.values = into.cells[:0], into.values[:0]
		kind, ok := j.scan(&s, into)
		// So near the window's end, a token may only seem wrong or complete.
		if len(s.Text)-s.Pos < len(`\u0000`) && (!ok || kind == jsonscan.Number) {
			if err := j.text.grow(); err == nil {
				continue
			} else if !errors.Is(err, io.EOF) {
				return err
			}
		}
		if !ok {
			return j.malformed(into, s)
		}
		j.text.advance(s.Pos)
		if j.rowKind == jsonscan.Missing && (kind == jsonscan.Object || kind == jsonscan.Array) {
			j.rowKind = kind
		}
		if kind != j.rowKind {
			into.cells, into.values = into.cells[:0], into.values[:0]
			into.fault = fmt.Sprintf("the row is %s, and rows must be all objects or all arrays", kind)
		} else if len(into.values) == 0 {
			set(into, 0, jsonscan.Value{}) // an empty object is a row without values, not a blank line
		}
		return nil
	}
}

func (j *jsonRows) scan(s *jsonscan.Scanner, into *row) (jsonscan.Kind, bool) {
	switch s.Peek() {
	case '{':
		j.path = j.path[:0]
		return jsonscan.Object, j.fields(s, into)
	case '[':
		return jsonscan.Array, s.Array(func(v jsonscan.Value) { set(into, len(into.cells), v) })
	}
	v, ok := s.Value()
	return v.Kind, ok
}

func (j *jsonRows) fields(s *jsonscan.Scanner, into *row) bool {
	parent := len(j.path)
	return s.Object(func(name, value jsonscan.Value) {
		text, err := name.Text()
		if err != nil {
			text = readable(strings.Trim(name.Raw, `"`))
		}
		j.path = append(j.path[:parent], text...)
		column, known := j.columns[string(j.path)]
		if !known && value.Kind == jsonscan.Object {
			j.path = append(j.path, '.')
			j.fields(&jsonscan.Scanner{Text: value.Raw}, into)
			return
		}
		if !known && (j.namesDone || len(j.names) == maxFields) {
			return
		}
		if !known {
			column = j.addColumn(string(j.path))
		}
		set(into, column, value)
	})
}

func (j *jsonRows) addColumn(name string) int {
	j.columns[name] = len(j.names)
	j.names = append(j.names, name)
	return len(j.names) - 1
}

func set(into *row, column int, v jsonscan.Value) {
	for len(into.cells) <= column {
		into.cells, into.values = append(into.cells, ""), append(into.values, jsonscan.Value{})
	}
	into.values[column] = v
	if into.cells[column], _ = v.Text(); v.Kind == jsonscan.Null {
		into.cells[column] = ""
	}
}

// blameEnvelope adds the likely cause to err if all of a file is one object with
// a list of rows in it, as web APIs answer.
func blameEnvelope(err error, names []string, rows []*row) error {
	if err == nil || len(rows) != 1 {
		return err
	}
	for i, v := range rows[0].values {
		s := jsonscan.Scanner{Text: v.Raw, Pos: 1}
		if v.Kind == jsonscan.Array && i < len(names) && (s.Peek() == '{' || s.Peek() == '[') {
			return fmt.Errorf("%w; if the rows are inside the field %s, take them out first, as with jq", err, quote(names[i]))
		}
	}
	return err
}

// malformed reports the row on which s failed. Reading can go on only where each
// row has a line to itself, which shows in the next line starting another.
func (j *jsonRows) malformed(into *row, s jsonscan.Scanner) error {
	into.cells, into.values = into.cells[:0], into.values[:0]
	into.fault = "malformed JSON: expected " + s.Want
	if s.TooDeep {
		into.fault = fmt.Sprintf("the JSON is nested more than %d levels deep", jsonscan.MaxDepth)
	} else if s.AtEnd() {
		into.fault = "malformed JSON: the row is cut off"
	}
	if !j.inArray {
		if _, _, err := j.text.nextLine(); err != nil {
			return err
		}
		if j.text.text == "" {
			_ = j.text.grow() // an error comes again with the next row
		}
		if next := j.text.text; next == "" || !strings.ContainsRune(" \t\"}]", rune(next[0])) {
			return nil
		}
	}
	line := into.line + strings.Count(s.Text[:s.Pos], "\n")
	return fmt.Errorf("line %d: %s; mend the file, or pass --input-format csv if it is not JSON", line, into.fault)
}
