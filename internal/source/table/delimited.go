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

// dialect is how delimited text is written.
type dialect struct {
	separator string // " " stands for any run of spaces and tabs
	noQuotes  bool
	comment   string // as Options.Comment
	exported  bool   // as traits.exported
}

// delimited reads CSV and its relatives. encoding/csv would not do: it rewrites
// CRLF inside quotes, knows no CR line ends, and cannot say whether a cell with
// spaces around it was quoted.
type delimited struct {
	dialect
	text        *window
	sizeFollows bool // the next row is the size line of a Matrix Market file
}

func (r *Reader) openDelimited(in input) error {
	o := &r.options
	d := dialect{separator: separatorNamed(o.Separator), noQuotes: o.NoQuotes, comment: o.Comment}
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
	if d.separator == "" && strings.TrimSpace(in.head) != "" {
		var err error
		if d.separator, err = detectSeparator(in, d); err != nil {
			return err
		}
		if d.separator != "," {
			r.summary.assume("The separator is %s (change with --separator).", separatorName(d.separator))
		}
	}
	if d.separator == "" {
		d.separator = ","
	}
	source.dialect = d
	r.source = source
	r.traits = traits{unit: "line", delimited: true, spaced: d.separator == " ", exported: d.exported}
	return nil
}

// isExport reports whether text starts as costar's own CSV and TSV do.
func isExport(head string) bool {
	return strings.HasPrefix(head, "x,y\n") || strings.HasPrefix(head, "x\ty\n")
}

func (d *delimited) next(into *row) error {
	line, end, err := d.text.nextLine()
	if err != nil {
		return err
	}
	into.line = d.text.line
	if !d.exported {
		line = strings.TrimPrefix(line, byteOrderMark) // where files were joined
	}
	start := trimLeft(line, true)
	if start == "" {
		return nil
	}
	if d.isComment(start) {
		// Its cells are kept because edge lists name their columns in a comment.
		plain := delimited{dialect: dialect{separator: d.separator, noQuotes: true}}
		into.role = roleComment
		return plain.split(into, strings.TrimLeft(start, commentMarks+" "), "")
	}
	into.marked = d.comment == "" && isCommentMark(start[0])
	return d.split(into, line, end)
}

func isCommentMark(c byte) bool { return c == '#' || c == '%' }

// isComment reports whether a line is surely no data. One such as "#go,alice" may
// be either, and is left to be judged by its number of cells.
func (d *delimited) isComment(line string) bool {
	switch {
	case d.comment != "":
		return d.comment != "none" && strings.ContainsRune(d.comment, []rune(line[:min(len(line), 4)])[0])
	case d.exported:
		return false
	case isCommentMark(line[0]):
		d.sizeFollows = d.sizeFollows || strings.HasPrefix(line, "%%MatrixMarket")
		return d.separator == " " || len(line) == 1 || line[1] == ' ' || line[1] == line[0]
	case d.sizeFollows:
		d.sizeFollows = false
		return true
	case line[0] == '`':
		return strings.HasPrefix(line, "```")
	}
	// A rule under the header, as SQL shells and Markdown draw it.
	return (line[0] == '-' || line[0] == '|' || line[0] == '+') && strings.Contains(line, "---") && strings.Trim(line, "-+|:,; \t") == ""
}

// split reads the cells of a row, and further lines if a quote is open.
func (d *delimited) split(into *row, line, end string) error {
	spaced, tabsAreBlank := d.separator == " ", d.separator[0] != '\t'
	if spaced {
		line = trimLeft(line, true)
	}
	for {
		var cell string
		var more bool
		if opened := trimLeft(line, tabsAreBlank); !d.noQuotes && strings.HasPrefix(opened, `"`) {
			var err error
			if cell, line, end, err = d.quoted(opened[1:], end); err != nil {
				return fmt.Errorf("line %d: %w", into.line, err)
			}
			into.spansLines = d.text.line > into.line
			var stray string
			if stray, line, more = d.cut(line); stray != "" {
				return d.strayText(into)
			}
		} else {
			cell, line, more = d.cut(line)
		}
		into.cells = append(into.cells, cell)
		if !more {
			return nil
		}
	}
}

// cut returns the trimmed text before the next separator, and that after it.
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

const quoteRemedy = "if quotes are ordinary text in this file, pass --no-quotes"

func (d *delimited) strayText(into *row) error {
	if d.text.line > into.line {
		return fmt.Errorf("line %d: a quote opens here, and text follows where it closes in line %d; %s", into.line, d.text.line, quoteRemedy)
	}
	into.cells = into.cells[:0]
	into.fault = `text follows a closing quote (a quote within quotes is written ""); ` + quoteRemedy
	return nil
}

// quoted reads a cell from after its opening quote. It returns what follows the
// closing quote on that line, and the end of that line.
func (d *delimited) quoted(line, end string) (cell, rest, restEnd string, err error) {
	var text strings.Builder
	for {
		i := strings.IndexByte(line, '"')
		switch {
		case i < 0:
			text.WriteString(line)
			text.WriteString(end)
			if line, end, err = d.text.nextLine(); errors.Is(err, io.EOF) || text.Len() > maxRowBytes {
				return "", "", "", errors.New("a quote opens here and is never closed; " + quoteRemedy)
			} else if err != nil {
				return "", "", "", err
			}
		case strings.HasPrefix(line[i+1:], `"`):
			text.WriteString(line[:i+1])
			line = line[i+2:]
		case text.Len() == 0:
			return line[:i], line[i+1:], end, nil
		default:
			text.WriteString(line[:i])
			return text.String(), line[i+1:], end, nil
		}
	}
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
