package table

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	commentMarks = "#%"
	blanks       = " \t"
)

// A dialect describes how delimited text is written.
type dialect struct {
	separator  string // " " stands for any run of spaces and tabs
	noQuotes   bool
	escape     escape
	attributes bool   // the third cell is a Python dictionary, as networkx writes it
	comment    string // the value of --comment
	exported   bool   // see traits.exported
	usualWidth int    // how many cells most of the first rows have, or 0 if that is unknown
}

// delimited is the source for CSV and similar formats. It does not use encoding/csv, which
// rewrites CRLF inside quotes, does not accept CR as a line end, and cannot report whether
// a cell with spaces around it was quoted.
type delimited struct {
	dialect
	text        *window
	fastPath    *fastPath // nil if the dialect has none
	sizeFollows bool      // the next row is the size line of a Matrix Market file
	lastLine    int       // the line that a Matrix Market file must reach, according to its size line
}

func (r *Reader) openDelimited(in input) error {
	o := &r.options
	d := dialect{separator: separatorNamed(o.Separator), noQuotes: o.NoQuotes, comment: o.Comment}
	d.escape = map[string]escape{"quote": escapeQuote, "backslash": escapeBackslash, "none": escapeNone}[o.Escape]
	if d.separator == "" && o.Format == "tsv" {
		d.separator = "\t"
	}
	source := &delimited{text: newWindow(in.reader(), o.SkipLines)}
	first, _, _ := newWindow(strings.NewReader(in.head), 0).nextLine()
	if declared, ok := declaredSeparator(first); ok {
		if _, _, err := source.text.nextLine(); err != nil {
			return err
		}
		if d.separator == "" {
			d.separator = declared
		}
	}
	d.exported = isExport(in.head)
	symmetric, err := isSymmetricMatrix(first)
	if err != nil {
		return err
	}
	d, err = r.detectDialect(in, d)
	if err != nil {
		return err
	}
	source.dialect, source.fastPath = d, newFastPath(d)
	r.source = source
	r.traits = traits{
		unit: "line", delimited: true, blankSeparated: d.separator == " ", exported: d.exported,
		edgeList: d.attributes || isMatrixMarket(first), symmetric: symmetric,
	}
	if symmetric {
		r.summary.assume("The Matrix Market file is symmetric, so each entry is also read the other way round.")
	} else if isUndirected(first) {
		r.summary.assume("warning: the file says that its graph is undirected, and each edge is read one way; for the other, load it again with --x 2 --y 1.")
	}
	return nil
}

func (d *delimited) window() *window         { return d.text }
func (d *delimited) quoting() bool           { return !d.noQuotes }
func (d *delimited) matches(textSource) bool { return !d.sizeFollows }

func (d *delimited) fork(text *window) textSource {
	return &delimited{dialect: d.dialect, text: text, fastPath: d.fastPath}
}

// isExport reports whether text starts like costar's own CSV and TSV exports.
func isExport(head string) bool {
	return strings.HasPrefix(head, "x,y\n") || strings.HasPrefix(head, "x\ty\n")
}

// next implements source.
func (d *delimited) next(into *row) error {
	if d.fastPath != nil && !d.sizeFollows && d.fastPath.next(d.text, into) {
		return nil
	}
	line, end, err := d.text.nextLine()
	if d.text.line < d.lastLine && errors.Is(err, io.EOF) {
		return fmt.Errorf("line %d: the file is cut off: it has fewer entries than its Matrix Market size line says", d.text.line)
	} else if err != nil {
		return err
	}
	into.line = d.text.line
	if !d.exported {
		line = strings.TrimPrefix(line, byteOrderMark) // In concatenated files, each part may start with one.
	}
	start := trimLeft(line, true)
	if start == "" {
		return nil
	}
	if d.isComment(start) {
		if d.sizeFollows && d.text.src == nil {
			d.sizeFollows = false
			return errNeedsSequentialRead
		}
		// The comment is split into cells, because edge lists name their columns in a
		// comment.
		plain := delimited{dialect: dialect{separator: d.separator, noQuotes: true}}
		into.role = roleComment
		return plain.split(into, strings.TrimLeft(start, commentMarks+" "), "")
	}
	into.hasCommentMark = d.comment == "" && isCommentMark(start[0])
	if len(d.text.unescaped) > blockBytes && d.text.src != nil {
		d.text.unescaped = nil // Cells may still point into the buffer, so it is replaced and not reused.
	}
	if d.escape == escapeDefault && !d.noQuotes && !d.exported && strings.Contains(line, `\"`) && d.splitBackslashed(into, line) {
		return nil
	}
	return d.split(into, line, end)
}

func isCommentMark(c byte) bool { return c == '#' || c == '%' }

// isComment reports whether a line is certainly not data. A line such as "#go,alice" may be
// a comment or data, and is classified later by its number of cells. isComment also keeps
// track of the size line of a Matrix Market file.
func (d *delimited) isComment(line string) bool {
	switch {
	case !d.exported && isMatrixMarket(line):
		d.sizeFollows = true
		return true
	case d.sizeFollows:
		var rows, columns, entries int
		if _, err := fmt.Sscan(line, &rows, &columns, &entries); err == nil {
			d.lastLine = d.text.line + entries
		}
		d.sizeFollows = isCommentMark(line[0])
		return true
	case d.comment != "":
		return d.comment != "none" && strings.ContainsRune(d.comment, []rune(line[:min(len(line), 4)])[0])
	case d.exported:
		return false
	case isCommentMark(line[0]):
		return d.separator == " " || len(line) == 1 || line[1] == ' ' || line[1] == line[0]
	case line[0] == '`':
		return strings.HasPrefix(line, "```")
	}
	// SQL shells and Markdown draw a line of dashes under the header.
	return (line[0] == '-' || line[0] == '|' || line[0] == '+') && strings.Contains(line, "---") && strings.Trim(line, "-+|:,; \t") == ""
}

// split appends the cells of a line to a row. It reads further lines while a quote is
// open. end is the line's terminator, which then becomes part of the cell.
func (d *delimited) split(into *row, line, end string) error {
	wholeLine := line
	blankSeparated, tabsAreBlank := d.separator == " ", d.separator[0] != '\t'
	if blankSeparated {
		line = trimLeft(line, true)
	}
	for {
		var cell string
		var more bool
		if len(into.cells) == maxCells {
			return fmt.Errorf("line %d: %s", d.text.line, tooManyCells)
		}
		opened := trimLeft(line, tabsAreBlank)
		switch {
		case d.attributes && len(into.cells) == 2 && strings.HasPrefix(opened, "{"):
			cell = trimRight(opened)
		case !d.noQuotes && strings.HasPrefix(opened, `"`):
			var err error
			cell, line, end, err = d.quoted(opened[1:], end)
			if err != nil {
				return fmt.Errorf("line %d: %w", into.line, err)
			}
			into.spansLines = d.text.line > into.line
			var stray string
			stray, line, more = d.cut(line)
			if stray != "" {
				return d.strayText(into, wholeLine)
			}
		case d.escape == escapeBackslash:
			cell, line, more = d.cutEscaped(line)
		default:
			cell, line, more = d.cut(line)
		}
		into.cells = append(into.cells, cell)
		if !more {
			return nil
		}
	}
}

// cut returns the trimmed text before the next separator, and the text after it.
func (d *delimited) cut(line string) (cell, rest string, found bool) {
	if d.separator != " " {
		cell, rest, found = strings.Cut(line, d.separator)
		return trimRight(trimLeft(cell, true)), rest, found
	}
	i := 0
	for i < len(line) && line[i] != ' ' && line[i] != '\t' {
		i++
	}
	rest = trimLeft(line[i:], true)
	return line[:i], rest, rest != ""
}

func trimLeft(text string, tabsToo bool) string {
	for text != "" && (text[0] == ' ' || tabsToo && text[0] == '\t') {
		text = text[1:]
	}
	return text
}

func trimRight(text string) string {
	for text != "" && (text[len(text)-1] == ' ' || text[len(text)-1] == '\t') {
		text = text[:len(text)-1]
	}
	return text
}
