package table

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// foreignFormats are binary formats that users may mistake for a readable table.
var foreignFormats = []struct{ magic, name, remedy string }{
	{"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook", "save it as .xlsx without a password, or as CSV"},
	{"\xfd7zXZ\x00", "compressed with xz", "pipe it through xz -dc"},
	{"BZh91AY&SY", "compressed with bzip2", "pipe it through bzip2 -dc"},
	{"7z\xbc\xaf", "a 7-Zip archive", "unpack it first"},
	{"ARROW1\x00", "in Arrow format", "convert it to CSV"},
	{"\xff\xff\xff\xff", "an Arrow stream", "convert it to CSV"},
	{"SQLite format 3\x00", "an SQLite database", "export the table as CSV"},
	{"%PDF-", "a PDF document", "export the table as CSV"},
	{`{\rtf`, "an RTF document", "save it as plain text"},
}

// refuseForeign returns an error that names the format, if head is the start of one of the
// foreignFormats or of a tar archive.
func refuseForeign(head string) error {
	for _, format := range foreignFormats {
		if strings.HasPrefix(head, format.magic) {
			return fmt.Errorf("the file is %s; %s", format.name, format.remedy)
		}
	}
	const tarMagic, tarMagicAt = "ustar", 257
	if len(head) > tarMagicAt && head[tarMagicAt-1] == 0 && strings.HasPrefix(head[tarMagicAt:], tarMagic) {
		return errors.New("the file is a tar archive; unpack it first")
	}
	return nil
}

// graphFormats are text formats of graph tools. Their lines can be split into cells, but
// not all of them are tuples. Each pattern is matched against the first lines that are not
// comments, joined by LF.
var graphFormats = []struct{ name, pattern string }{
	{"Pajek", `(?im)^"?\*(vertices[ \t]+\d+|network\b.*|(arcs|edges)(list)?)[\s\d,;"]*$`},
	{"UCINET's DL", `(?i)^dl[\s,]+n[rcm]?\s*=?\s*\d`},
	{"Netdraw's VNA", `(?im)^\*(node|tie) data\s*$`},
	{"GML", `(?m)^graph\s*\[\s*($|(directed|multigraph|node|name|label|comment|id)\b)`},
	{"Graphviz's DOT", `(?i)^(strict\s+)?(di)?graph\b\s*("[^"]*"|\w*)\s*\{`},
	{"GDF", `(?i)^nodedef>`},
	{"DIMACS", `^(c( .*)?\n)*p +(edge|col|sp|max|min|tw|cnf) +\d+ +\d+\s*\n`},
	{"LEDA", `^LEDA\.GRAPH\b`},
	{"Weka's ARFF", `(?i)^@relation\s.*\n@attribute\s`},
}

// taggedFormats are bibliographic exports that spread each record over several lines,
// with a tag at the start of each. Their patterns are matched like those of graphFormats.
var taggedFormats = []struct{ name, pattern, remedy string }{
	{"a tagged Web of Science export", `^(FN .*\nVR \d|PT [A-Z]\n[A-Z][A-Z0-9] .*\n(.*\n)*(TI|ER)\b)`, "export it again as a tab-delimited file"},
	{"a tagged RIS export", `(?m)^TY  - [A-Z]+\n[A-Z][A-Z0-9]  - `, "export it again as CSV or as a tab-delimited file"},
	{"a tagged PubMed (MEDLINE) export", `^PMID- \d+\n[A-Z]{2,4} *- `, "save it again from PubMed as CSV"},
	{"a BibTeX export", `(?mi)^@(article|book|inproceedings|incollection|conference|misc) ?\{[^\n]*,\n\w+\s*=`, "export it again as CSV or as a tab-delimited file"},
}

// refuseNonTabularText returns an error that names the format, for text that could be
// split into cells but is not a table.
func refuseNonTabularText(head string) error {
	const maxLines, maxLineBytes = 40, 200
	var start strings.Builder
	text := newWindow(strings.NewReader(head), 0)
	for n := 0; n < maxLines; {
		line, _, err := text.nextLine()
		if err != nil {
			break
		}
		line = strings.TrimSpace(line)
		if line != "" && !isCommentMark(line[0]) && !strings.HasPrefix(line, "//") {
			start.WriteString(line[:min(len(line), maxLineBytes)] + "\n")
			n++
		}
	}
	for _, format := range taggedFormats {
		if regexp.MustCompile(format.pattern).MatchString(start.String()) {
			return fmt.Errorf("the file is %s, which has a field on each line and is not a table; %s", format.name, format.remedy)
		}
	}
	for _, format := range graphFormats {
		if regexp.MustCompile(format.pattern).MatchString(start.String()) {
			return fmt.Errorf("the file is in %s format, whose lines are not all tuples; save its edges as a table of two columns, or pass --input-format csv if it is one", format.name)
		}
	}
	return nil
}

// isSymmetricMatrix reports whether a first line is the banner of a Matrix Market
// file in which each entry stands for its mirror image too.
func isSymmetricMatrix(banner string) (bool, error) {
	if !isMatrixMarket(banner) {
		return false, nil
	}
	words := words(strings.ToLower(banner))
	if slices.Contains(words, "array") {
		return false, errors.New("the file is a dense matrix in Matrix Market format, whose lines are values, not tuples; save it in coordinate form")
	}
	return slices.Contains(words, "symmetric") || slices.Contains(words, "hermitian"), nil
}

func isMatrixMarket(line string) bool {
	const banner = "MatrixMarket"
	rest := strings.TrimLeft(line, blanks+"%")
	return len(rest) > len(banner) && strings.Contains(line[:len(line)-len(rest)], "%") && strings.EqualFold(rest[:len(banner)], banner)
}

// isUndirected recognizes the first line of an undirected edge list from KONECT or SNAP.
func isUndirected(line string) bool {
	return strings.HasPrefix(line, "% sym ") || strings.HasPrefix(line, "# Undirected graph")
}
