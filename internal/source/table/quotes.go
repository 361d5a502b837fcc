package table

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// An escape says how a quote is written inside a quoted cell.
type escape uint8

const (
	escapeDefault   escape = iota // no flag was given, and the first rows are consistent with doubled quotes
	escapeQuote                   // doubled
	escapeBackslash               // after a backslash, which also escapes the separator and itself
	escapeQuoteOnly               // after a backslash, which is ordinary text anywhere else
	escapeNone                    // not marked at all, so only a quote at the end of a cell closes it
)

const quoteRemedy = "if quotes are ordinary text in this file, pass --no-quotes"

// strayText reports that text follows a closing quote. The message suggests a flag with
// which the line can be read.
func (d *delimited) strayText(into *row, line string) error {
	if d.text.line > into.line {
		return fmt.Errorf("line %d: a quote opens here, and text follows where it closes in line %d; %s", into.line, d.text.line, quoteRemedy)
	}
	into.cells = into.cells[:0]
	into.problem = `text follows a closing quote (a quote within quotes is written ""); ` + quoteRemedy
	if d.escape != escapeNone && d.fitsUnescaped(line) {
		into.problem = `a quoted value holds quotes that are not doubled (a quote within quotes should be written ""); to read such quotes as text, pass --escape none`
	}
	return nil
}

// fitsUnescaped reports whether a line has the usual number of cells under --escape none.
func (d *delimited) fitsUnescaped(line string) bool {
	alone, trial := delimited{dialect: d.dialect, text: &window{}}, &row{}
	alone.escape = escapeNone
	if alone.split(trial, line, "") != nil || trial.problem != "" {
		return false
	}
	return len(trial.cells) == d.usualWidth || d.usualWidth == 0 && len(trial.cells) > 1
}

// closingQuote returns the index in line of the quote that ends a cell under --escape none,
// or -1. That is the first quote before a separator or the end of the line. An inner
// quotation that is followed by a comma and a space, as in "on "Go", again", does not end it.
func (d *delimited) closingQuote(line string) int {
	inQuotation := false
	for i := range len(line) {
		if line[i] != '"' {
			continue
		}
		rest := trimLeft(line[i+1:], d.separator != "\t")
		afterSeparator, endsCell := strings.CutPrefix(rest, d.separator)
		if d.separator == " " {
			endsCell = len(rest) < len(line[i+1:]) && !inQuotation
		}
		if rest == "" || endsCell && (!inQuotation || !strings.HasPrefix(afterSeparator, " ")) {
			return i
		}
		inQuotation = !inQuotation
	}
	return -1
}

// quoted reads a quoted cell, starting after its opening quote. It returns the cell, the
// text after the closing quote, and the terminator of the line on which the cell ends.
func (d *delimited) quoted(line, end string) (cell, rest, restEnd string, err error) {
	text := &d.text.unescaped
	start := len(*text)
	for {
		var i int
		switch d.escape {
		case escapeBackslash, escapeQuoteOnly:
			i = strings.IndexAny(line, `"\`)
		case escapeNone:
			i = d.closingQuote(line)
		default:
			i = strings.IndexByte(line, '"')
		}
		switch {
		case i < 0:
			*text = append(append(*text, line...), end...)
			line, end, err = d.text.nextLine()
			if errors.Is(err, io.EOF) || len(*text)-start > maxRowBytes {
				return "", "", "", errors.New("a quote opens here and is never closed; " + quoteRemedy)
			} else if err != nil {
				return "", "", "", err
			}
		case line[i] == '\\':
			*text, line = d.unescape(append(*text, line[:i]...), line[i+1:])
		case strings.HasPrefix(line[i+1:], `"`):
			*text, line = append(*text, line[:i+1]...), line[i+2:]
		case len(*text) == start:
			return line[:i], line[i+1:], end, nil
		default:
			*text = append(*text, line[:i]...)
			return unsafeString((*text)[start:]), line[i+1:], end, nil
		}
	}
}

// unescape handles a backslash that is followed by rest. It appends what the backslash
// stands for, and returns the remaining text. Before a character that needs no escape, as
// in \N, a backslash is ordinary text.
func (d *delimited) unescape(text []byte, rest string) ([]byte, string) {
	switch {
	case rest == "" && d.escape == escapeBackslash:
		return text, rest // MySQL puts a backslash before a line break.
	case strings.HasPrefix(rest, `\`) && d.escape == escapeQuoteOnly:
		return append(text, `\\`...), rest[1:]
	case strings.HasPrefix(rest, `"`), d.escape == escapeBackslash && (rest[0] == '\\' || rest[0] == d.separator[0]):
		return append(text, rest[0]), rest[1:]
	}
	return append(text, '\\'), rest
}

// cutEscaped is like cut, for a dialect in which a backslash escapes the separator, a
// quote or itself.
func (d *delimited) cutEscaped(line string) (cell, rest string, found bool) {
	text := &d.text.unescaped
	start := len(*text)
	for line = trimLeft(line, d.separator != "\t"); ; {
		cell, rest, found = d.cut(line)
		i := strings.IndexByte(line, '\\')
		if !strings.Contains(cell, `\`) || i == len(line)-1 {
			break
		}
		*text, line = d.unescape(append(*text, line[:i]...), line[i+1:])
	}
	if len(*text) == start {
		return cell, rest, found
	}
	if cell != "" {
		*text = append(*text, line[:strings.Index(line, cell)+len(cell)]...)
	}
	return unsafeString((*text)[start:]), rest, found
}

// splitBackslashed reads a line that is valid only if \" stands for a quote, in a file
// whose first rows had no such escape. Other backslashes remain ordinary text, as they
// were in those rows. It reports whether the line was of that kind.
func (d *delimited) splitBackslashed(into *row, line string) bool {
	alone := delimited{dialect: d.dialect, text: &window{}}
	for _, alone.escape = range []escape{escapeQuote, escapeQuoteOnly} {
		valid := alone.split(into, line, "") == nil && into.problem == ""
		into.backslashed = valid && alone.escape == escapeQuoteOnly
		if into.backslashed {
			return true
		}
		into.cells, into.problem = into.cells[:0], ""
		if valid {
			break
		}
	}
	return false
}
