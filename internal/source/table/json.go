package table

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/source/mapping"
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
	needsAll  bool // unless the layout reads every field
	whole     bool // each row is one cell of JSON, for the mapping to take apart
	path      []byte
	envelope  *envelope // for --rows
	lastLine  int       // of baskets, which need a number each; otherwise -1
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
		line = strings.TrimSpace(line)
		if line == "" || startsJSONComment(line) {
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
	j := &jsonRows{text: newWindow(in.reader(), r.options.SkipLines), columns: map[string]int{}, lastLine: -1, whole: r.options.Envelope != ""}
	if r.options.Rows != "" {
		j.envelope = &envelope{path: r.options.Rows}
	}
	if r.options.Layout == mapping.Baskets {
		j.lastLine = 0
	}
	r.source = j
	r.traits = traits{unit: "line", exportedJSON: strings.HasPrefix(in.head, `{"x":"`)}
}

func (j *jsonRows) window() *window { return j.text }
func (j *jsonRows) quoting() bool   { return false }

func (j *jsonRows) fork(text *window) textSource {
	if j.envelope != nil || j.lastLine >= 0 || j.whole {
		return nil
	}
	fork := *j
	fork.text, fork.path = text, nil
	return &fork
}

func (j *jsonRows) matches(fork textSource) bool { return j.inArray == fork.(*jsonRows).inArray }

func (j *jsonRows) next(into *row) error {
	for {
		if err := j.skipSpace(); err != nil {
			return j.checkClosed(err)
		}
		into.line = j.text.line + 1
		// Commas between rows carry no meaning, so one too many or too few is let pass.
		switch text := j.text.text; {
		case text[0] == ',':
			j.text.advance(1)
		case strings.HasPrefix(text, byteOrderMark):
			j.text.advance(len(byteOrderMark))
		case j.envelope != nil && !j.inArray && !startsJSONComment(text):
			if err := j.envelope.step(j); err != nil {
				return j.checkClosed(err)
			}
		case text[0] == ']' && j.inArray, text[0] == '[' && !j.inArray && j.opensRows():
			if j.text.src == nil {
				return errUndecided
			}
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

// checkClosed tells the end of the file from one that comes too early.
func (j *jsonRows) checkClosed(err error) error {
	switch {
	case errors.Is(err, io.EOF) && j.inArray:
		return fmt.Errorf("line %d: the file is cut off: its JSON array is not closed", j.text.line+1)
	case errors.Is(err, io.EOF) && j.envelope != nil && len(j.envelope.open) > 0:
		return fmt.Errorf("line %d: the file is cut off: its JSON document is not closed", j.text.line+1)
	}
	return err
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
			return c == '{' || c == '[' || c == ']' || c == '/' || j.whole
		}
		if j.text.grow() != nil {
			return true
		}
	}
}

func (j *jsonRows) row(into *row) error {
	for {
		s := jsonscan.Scanner{Text: j.text.text}
		into.reset()
		kind, ok := j.scan(&s, into)
		if again, err := j.needsMore(&s, ok, kind); err != nil {
			return err
		} else if again {
			continue
		}
		if !ok {
			return j.malformed(into, s)
		}
		// With the end of its line goes the last row of a chunk.
		rest := strings.TrimLeft(s.Text[s.Pos:], ", \t")
		if after, ok := strings.CutPrefix(strings.TrimPrefix(rest, "\r"), "\n"); ok {
			rest = after
		}
		j.text.advance(len(s.Text) - len(rest))
		if j.lastLine >= 0 {
			into.line = max(into.line, j.lastLine+1)
			j.lastLine = into.line
		}
		if j.whole {
			return nil
		}
		if j.rowKind == jsonscan.Missing && (kind == jsonscan.Object || kind == jsonscan.Array) {
			j.rowKind = kind
		}
		if kind != j.rowKind {
			into.empty()
			into.fault = fmt.Sprintf("the row is %s, and rows must be all objects or all arrays", kind)
		} else if len(into.values) == 0 {
			set(into, 0, jsonscan.Value{}) // an empty object is a row without values, not a blank line
		}
		return nil
	}
}

func (j *jsonRows) scan(s *jsonscan.Scanner, into *row) (jsonscan.Kind, bool) {
	if j.whole {
		v, ok := s.Value()
		into.cells = append(into.cells, v.Raw)
		return v.Kind, ok
	}
	switch s.Peek() {
	case '{':
		j.path = j.path[:0]
		return jsonscan.Object, j.fields(s, into)
	case '[':
		return jsonscan.Array, s.Array(func(v jsonscan.Value) {
			if len(into.cells) == maxCells {
				into.fault = tooManyCells
			} else {
				set(into, len(into.cells), v)
			}
		})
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
		switch {
		case known:
			set(into, column, value)
		case value.Kind == jsonscan.Object:
		case !j.namesDone && len(j.names) < maxFields:
			set(into, j.addColumn(string(j.path)), value)
		case j.needsAll:
			into.fault = fmt.Sprintf("the field %s is in none of the first rows, from which the columns are told", quote(string(j.path)))
		}
		// A field is a column if it is ever null or text, and may be an object here.
		if value.Kind == jsonscan.Object {
			j.path = append(j.path, '.')
			j.fields(&jsonscan.Scanner{Text: value.Raw}, into)
		}
	})
}

func (j *jsonRows) addColumn(name string) int {
	j.columns[name] = len(j.names)
	j.names = append(j.names, name)
	return len(j.names) - 1
}

func set(into *row, column int, v jsonscan.Value) {
	for len(into.cells) <= column {
		into.cells, into.values, into.types = append(into.cells, ""), append(into.values, jsonscan.Value{}), append(into.types, mapping.Text)
	}
	into.values[column], into.types[column] = v, mapping.TypeOf(v.Kind)
	into.cells[column], _ = v.Text()
	if v.Kind == jsonscan.Null {
		into.cells[column] = ""
	}
}

// malformed reports the row on which s failed. Reading can go on only where each
// row has a line to itself, which shows in the next line starting another.
func (j *jsonRows) malformed(into *row, s jsonscan.Scanner) error {
	into.empty()
	into.fault = describeFailure(s)
	if !j.inArray {
		if _, _, err := j.text.nextLine(); err != nil {
			return err
		}
		// Any other error comes again with the next row.
		if j.text.text == "" && errors.Is(j.text.grow(), errUndecided) {
			return errUndecided
		}
		if next := j.text.text; next == "" || !strings.ContainsRune(" \t\"}]", rune(next[0])) {
			return nil
		}
	}
	line := into.line + strings.Count(s.Text[:s.Pos], "\n")
	return fmt.Errorf("line %d: %s; mend the file, or pass --input-format csv if it is not JSON", line, into.fault)
}

func describeFailure(s jsonscan.Scanner) string {
	switch {
	case s.TooDeep:
		return fmt.Sprintf("the JSON is nested more than %d levels deep", jsonscan.MaxDepth)
	case s.AtEnd():
		return "malformed JSON: the row is cut off"
	case strings.HasPrefix(s.Text[s.Pos:], "NaN") || strings.HasPrefix(s.Text[s.Pos:], "Infinity"):
		return "malformed JSON: it has no NaN or Infinity; write null instead"
	}
	return "malformed JSON: expected " + s.Want
}
