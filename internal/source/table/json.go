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

// maxFields bounds the number of columns, in case the objects use data as field names.
const maxFields = 4096

// jsonRows is the source for JSON. Its rows are objects or arrays, which stand one after
// another or inside an outer array. The fields of objects become columns in the order of
// their first appearance. The fields of nested objects are named by their path, as in
// user.id.
type jsonRows struct {
	text       *window
	inArray    bool          // the reader is inside an array of rows
	rowKind    jsonscan.Kind // the kind of the first row, which all rows must have
	names      []string
	columns    map[string]int // the index of each of the names
	namesDone  bool           // the layout is settled, so new fields get no column
	needsAll   bool           // the layout reads every field, so a new one is an error
	whole      bool           // each row is passed on as one cell of JSON, which the mapping takes apart
	path       []byte         // the dotted path of the field that is being read
	rowsFinder *rowsFinder    // for --rows
	lastLine   int            // the line number given to the last basket, which must be unique; -1 for other layouts
}

// looksLikeJSON reports whether text starts like JSON. It also accepts near misses such as
// Python's notation, because an error about JSON is more helpful than splitting them at
// their commas.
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
		j.rowsFinder = &rowsFinder{path: r.options.Rows}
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
	if j.rowsFinder != nil || j.lastLine >= 0 || j.whole {
		return nil
	}
	fork := *j
	fork.text, fork.path = text, nil
	return &fork
}

func (j *jsonRows) matches(fork textSource) bool { return j.inArray == fork.(*jsonRows).inArray }

// next implements source.
func (j *jsonRows) next(into *row) error {
	for {
		if err := j.skipSpace(); err != nil {
			return j.checkClosed(err)
		}
		into.line = j.text.line + 1
		// Commas between rows carry no meaning, so a missing or extra one is tolerated.
		switch text := j.text.text; {
		case text[0] == ',':
			j.text.advance(1)
		case strings.HasPrefix(text, byteOrderMark):
			j.text.advance(len(byteOrderMark))
		case j.rowsFinder != nil && !j.inArray && !startsJSONComment(text):
			if err := j.rowsFinder.advance(j); err != nil {
				return j.checkClosed(err)
			}
		case text[0] == ']' && j.inArray, text[0] == '[' && !j.inArray && j.opensRows():
			if j.text.src == nil {
				return errNeedsSequentialRead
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

// checkClosed turns io.EOF into an error if an array or a document is still open.
func (j *jsonRows) checkClosed(err error) error {
	switch {
	case errors.Is(err, io.EOF) && j.inArray:
		return fmt.Errorf("line %d: the file is cut off: its JSON array is not closed", j.text.line+1)
	case errors.Is(err, io.EOF) && j.rowsFinder != nil && len(j.rowsFinder.open) > 0:
		return fmt.Errorf("line %d: the file is cut off: its JSON document is not closed", j.text.line+1)
	}
	return err
}

// skipSpace moves to the next token, and makes sure that its first three bytes are in the
// window unless the file ends.
func (j *jsonRows) skipSpace() error {
	for {
		s := jsonscan.Scanner{Text: j.text.text}
		s.Peek()
		if len(s.Text)-s.Pos >= len("```") {
			j.text.advance(s.Pos)
			return nil
		}
		j.text.advance(len(strings.TrimSuffix(s.Text[:s.Pos], "\r")))
		err := j.text.grow()
		if errors.Is(err, io.EOF) && s.Pos < len(s.Text) {
			j.text.advance(len(j.text.text) - len(s.Text[s.Pos:]))
			return nil
		} else if err != nil {
			return err
		}
	}
}

// opensRows reports whether the [ at the start of the window opens an array of rows, and
// not an array that is itself a row.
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

// row reads the value at the start of the window as a row. If the value reaches beyond the
// window, it reads more text and scans again.
func (j *jsonRows) row(into *row) error {
	for {
		s := jsonscan.Scanner{Text: j.text.text}
		into.reset()
		kind, ok := j.scan(&s, into)
		again, err := j.needsMore(&s, ok, kind)
		if err != nil {
			return err
		} else if again {
			continue
		}
		if !ok {
			return j.malformed(into, s)
		}
		// The line end is consumed too, so that the last row of a chunk leaves no text
		// behind.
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
			into.clearCells()
			into.problem = fmt.Sprintf("the row is %s, and rows must be all objects or all arrays", kind)
		} else if len(into.values) == 0 {
			setJSONCell(into, 0, jsonscan.Value{}) // An empty object is a row without values, not a blank line.
		}
		return nil
	}
}

// scan fills a row's cells from one JSON value, and reports whether that is well formed.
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
				into.problem = tooManyCells
			} else {
				setJSONCell(into, len(into.cells), v)
			}
		})
	}
	v, ok := s.Value()
	return v.Kind, ok
}

// fields fills a row's cells from an object, and recursively from the objects inside it.
func (j *jsonRows) fields(s *jsonscan.Scanner, into *row) bool {
	parent := len(j.path)
	return s.Object(func(name, value jsonscan.Value) {
		text, err := name.Text()
		if err != nil {
			text = decodeLeniently(strings.Trim(name.Raw, `"`))
		}
		j.path = append(j.path[:parent], text...)
		column, known := j.columns[string(j.path)]
		switch {
		case known:
			setJSONCell(into, column, value)
		case value.Kind == jsonscan.Object:
		case !j.namesDone && len(j.names) < maxFields:
			setJSONCell(into, j.addColumn(string(j.path)), value)
		case j.needsAll:
			into.problem = fmt.Sprintf("the field %s is in none of the first rows, which determine the columns", quote(string(j.path)))
		}
		// A field that is null or text in another row has a column of its own, but its inner
		// fields are read too.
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

// setJSONCell stores a JSON value in a column of a row.
func setJSONCell(into *row, column int, v jsonscan.Value) {
	for len(into.cells) <= column {
		into.cells, into.values, into.types = append(into.cells, ""), append(into.values, jsonscan.Value{}), append(into.types, mapping.Text)
	}
	into.values[column], into.types[column] = v, mapping.TypeOf(v.Kind)
	into.cells[column], _ = v.Text()
	if v.Kind == jsonscan.Null {
		into.cells[column] = ""
	}
}

// malformed reports the row on which s failed. Reading can continue only if each row has a
// line of its own, which is assumed if the next line starts like a new row.
func (j *jsonRows) malformed(into *row, s jsonscan.Scanner) error {
	into.clearCells()
	into.problem = describeFailure(s)
	if !j.inArray {
		if _, _, err := j.text.nextLine(); err != nil {
			return err
		}
		// Any other error from grow will occur again at the next row.
		if j.text.text == "" && errors.Is(j.text.grow(), errNeedsSequentialRead) {
			return errNeedsSequentialRead
		}
		if next := j.text.text; next == "" || !strings.ContainsRune(" \t\"}]", rune(next[0])) {
			return nil
		}
	}
	line := into.line + strings.Count(s.Text[:s.Pos], "\n")
	return fmt.Errorf("line %d: %s; repair the file, or pass --input-format csv if it is not JSON", line, into.problem)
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
