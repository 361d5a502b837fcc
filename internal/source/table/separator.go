package table

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/costar-db/costar/internal/source/mapping"
)

// separators lists the separators that are detected, in order of preference.
var separators = []struct{ text, name string }{
	{"\t", "tab"}, {",", "comma"}, {";", "semicolon"}, {"|", "pipe"}, {" ", "space"},
}

// separatorNamed returns the separator for a value of --separator.
func separatorNamed(name string) string {
	for _, s := range separators {
		if strings.EqualFold(name, s.name) {
			return s.text
		}
	}
	return strings.ReplaceAll(name, `\t`, "\t")
}

// separatorName returns what messages call a separator.
func separatorName(text string) string {
	for _, s := range separators {
		if text == s.text {
			return s.name
		}
	}
	return quote(text)
}

// declaredSeparator reads a first line such as "sep=;", by which some exports tell Excel
// their separator.
func declaredSeparator(line string) (string, bool) {
	line = strings.Trim(line, `"`)
	if len(line) < len("sep=;") || !strings.EqualFold(line[:4], "sep=") || strings.Trim(line[5:], ",;") != "" {
		return "", false
	}
	return line[4:5], true
}

// detectDialect fills in the unset parts of d by examining the start of the file.
func (r *Reader) detectDialect(in input, d dialect) (_ dialect, err error) {
	head := in.head
	if i := strings.LastIndexAny(head, "\r\n"); in.rest != nil && i > 0 {
		head = head[:i]
	}
	chosen := d.separator != ""
	if separator := edgeListSeparator(head); separator != "" && (!chosen || d.separator == separator) {
		d.separator, d.attributes = separator, true
	}
	if d.separator == "" && strings.TrimSpace(head) != "" {
		d.separator, err = detectSeparator(head, d, r.options.Layout == mapping.Baskets)
		if err != nil {
			return d, err
		}
	}
	d.separator = cmp.Or(d.separator, ",")
	if !chosen && d.separator != "," {
		r.summary.assume("The separator is %s (change with --separator).", separatorName(d.separator))
	}
	if d.escape == escapeDefault && usesBackslashes(head, d) {
		d.escape = escapeBackslash
		r.summary.assume(`A quote within quotes is written \" (change with --escape).`)
	}
	d.usualWidth = tryDialect(head, d, evidenceRows).width
	return d, nil
}

// edgeLine matches a line as networkx writes it: two nodes and their attributes.
var edgeLine = regexp.MustCompile(`^[^\s,;|]+([ \t,;|])[ \t]*[^\s,;|]+[ \t,;|]+\{(['"].*:.*)?\}$`)

// edgeListSeparator returns the separator if all of the first lines match edgeLine, and
// otherwise "".
func edgeListSeparator(head string) (separator string) {
	text := newWindow(strings.NewReader(head), 0)
	for range sampleRows {
		line, _, err := text.nextLine()
		if err != nil {
			break
		}
		line = strings.TrimSpace(line)
		if line == "" || isCommentMark(line[0]) {
			continue
		}
		match := edgeLine.FindStringSubmatch(line)
		if match == nil {
			return ""
		}
		separator = cmp.Or(separator, match[1])
	}
	return separator
}

// usesBackslashes reports whether backslash escapes give more regular rows than doubled
// quotes do.
func usesBackslashes(head string, d dialect) bool {
	if d.noQuotes || d.exported || !strings.Contains(head, `\"`) {
		return false
	}
	regular := func(e escape) int {
		d.escape = e
		return tryDialect(head, d, len(head)).regular
	}
	return regular(escapeBackslash) > regular(escapeQuote)
}

// A trial measures how well a dialect fits the start of a file.
type trial struct {
	separator  string
	rows       int  // the rows that are neither blank nor comments
	split      int  // those among them that have several cells
	regular    int  // those that have the most common number of cells
	width      int  // that number of cells
	splitsLast bool // the last row has several cells, so earlier unsplit rows may be a long title
}

// tryDialect parses at most maxRows rows of head.
func tryDialect(head string, d dialect, maxRows int) trial {
	t := trial{separator: d.separator}
	source := delimited{dialect: d, text: newWindow(strings.NewReader(head), 0)}
	var rows []*row
	for len(rows) < maxRows {
		next := &row{}
		if source.next(next) != nil {
			break
		}
		if next.isBlank() || next.role == roleComment || next.hasCommentMark && len(next.cells) < 2 {
			continue
		}
		rows = append(rows, next)
		t.splitsLast = len(next.cells) > 1
		if t.splitsLast {
			t.split++
		}
	}
	t.rows = len(rows)
	t.width, t.regular = commonWidth(rows)
	return t
}

func (t trial) compare(other trial) int {
	return cmp.Or(cmp.Compare(t.split, other.split), cmp.Compare(t.regular, other.regular))
}

// isConvincing reports whether the separator splits most rows, or at least the last ones.
func (t trial) isConvincing() bool { return 2*t.split > t.rows || t.splitsLast && t.split > 1 }

// detectSeparator chooses the separator that splits the most rows, and among equals the
// one that splits them most evenly. Spaces are common inside values, so they are the last
// resort. ragged says that rows may differ in length, as baskets do.
func detectSeparator(head string, d dialect, ragged bool) (string, error) {
	if d.exported {
		return head[1:2], nil
	}
	trials := make([]trial, len(separators))
	for i, s := range separators {
		d.separator = s.text
		trials[i] = tryDialect(head, d, sampleRows)
	}
	space, trials := trials[len(trials)-1], trials[:len(trials)-1]
	slices.SortStableFunc(trials, func(a, b trial) int { return b.compare(a) })
	best, second := trials[0], trials[1]
	spaceFitsAll := space.regular == space.rows && space.regular > best.split

	switch {
	case ragged && best.split > second.split && (best.isConvincing() || 10*best.split > space.split):
		return best.separator, nil
	case ragged && best.split == 0 && space.split == 0:
		return ",", nil
	case best.isConvincing() && spaceFitsAll:
		return "", ambiguous(best, space)
	case best.isConvincing() && best.compare(second) == 0 && (best.separator != "\t" || strings.Contains(head, second.separator+"\t")):
		return "", ambiguous(best, second)
	case best.isConvincing() || best.split > 0 && !spaceFitsAll && best.split >= space.regular:
		return best.separator, nil
	case space.isConvincing():
		return " ", nil
	case best.split > 0:
		return best.separator, nil
	case space.rows == 0 || strings.Contains(head, `"`) && !d.noQuotes && strings.Contains(head, ","):
		return ",", nil // There is no row, or a quote is wrong, which reading will report.
	}
	return "", errors.New("the file has one column, and a member and a key need two; if something other than a comma, tab, semicolon, pipe or space separates them, name it with --separator")
}

func ambiguous(a, b trial) error {
	first, second := separatorName(a.separator), separatorName(b.separator)
	return fmt.Errorf("both %s and %s could separate the columns; pass --separator %[1]s or --separator %[2]s", first, second)
}
