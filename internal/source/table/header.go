package table

import (
	"slices"
	"strings"
	"unicode"

	"github.com/costar-db/costar/internal/source/mapping"
)

// A verdict says how much a row looks like a header.
//
// A doubtful row is treated as data. A header that is read as data only adds one tuple whose
// key no other member has, whereas data that is read as a header is lost.
type verdict int

const (
	likelyData verdict = iota
	likelyHeader
	surelyHeader
)

// evidenceRows is how many rows below a candidate are compared with it.
const evidenceRows = 200

// columnWords are words that occur far more often in column names than in values.
var columnWords = wordSet(`account actor address age airline airport amount article artist author basket browser
	buyer card category city class client code col column company cookie count country course created customer date
	department dept description dest destination device director doc document domain dst email employee entity event
	field film fingerprint first from genre group hash head host id identifier index ip item key keyword label last
	left location login mail member merchant movie name no node nr number object order org organization origin owner
	page paper parent child person phone player playlist post price product project rating repo repository right role
	score seller session site sku song source src status store student subject tag tail target team term thread time
	timestamp title to token topic track transaction type uid url user userid username uuid value vertex visitor
	weight word year`)

// suffixWords turn any text that ends with them into a column name, as in isbn_code.
var suffixWords = wordSet("id ids identifier name code key number no nr uuid")

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// judgeHeader estimates whether rows[0] is a header, by comparing each of its cells with the
// column below it. A cell may look like a value, look like a column name, or differ from its
// column only in its use of upper and lower case. A value in one of the used columns
// outweighs any names. In a table of two columns, both count as used.
func judgeHeader(rows []*row, used []int) verdict {
	top := rows[0]
	if len(findName(top.cells, "x")) == 1 && len(findName(top.cells, "y")) == 1 {
		return surelyHeader
	}
	// Concatenated files repeat their header, and that is no evidence that it is data.
	below := slices.DeleteFunc(slices.Clone(rows[1:min(len(rows), evidenceRows)]), func(r *row) bool { return slices.Equal(r.cells, top.cells) })
	filled := top.filled()
	var names, styled, values, plainWords int
	usesValue := false
	for i, cell := range top.cells {
		if cell == "" {
			continue
		}
		column, isWord := columnOf(below, i), isColumnName(cell, nil)
		if isWord && !hasDigit(cell) {
			plainWords++
		}
		switch {
		// In an edge list, a value of one column also occurs in the other.
		case isValue(cell, column) || filled == 2 && !isWord && occursIn(below, cell):
			values++
			usesValue = usesValue || filled == 2 || slices.Contains(used, i)
		case isColumnName(cell, column) || lacksPattern(cell, column):
			names++
		case differsInCase(cell, column):
			styled++
		}
	}
	switch {
	case filled > 1 && names == filled && !slices.ContainsFunc(top.cells, hasDigit):
		return surelyHeader
	case filled > 1 && (plainWords == filled || styled == filled), names > 2*values && !usesValue:
		return likelyHeader
	}
	return likelyData
}

// columnOf returns the values in a column, without the missing ones.
func columnOf(rows []*row, i int) []string {
	var column []string
	for _, r := range rows {
		if value := r.cell(i); value != "" && !mapping.IsPlaceholder(value) {
			column = append(column, value)
		}
	}
	return column
}

func occursIn(rows []*row, cell string) bool {
	return slices.ContainsFunc(rows, func(r *row) bool { return slices.Contains(r.cells, cell) })
}

// isValue reports whether cell resembles the values in column, or is something that nobody
// would use as a column name.
func isValue(cell string, column []string) bool {
	if !hasLetter(cell) && cell != "#" || mapping.IsPlaceholder(cell) || strings.Contains(cell[1:], "@") || strings.Contains(cell, "://") {
		return true
	}
	if slices.Contains(column, cell) {
		return true
	}
	own := shape(cell)
	return hasDigit(cell) && slices.ContainsFunc(column, func(value string) bool { return shape(value) == own })
}

// shape replaces each run of letters by a and each run of digits by 9, so dev-17 becomes
// a-9.
func shape(text string) string {
	runes := []rune(text)
	for i, r := range runes {
		if unicode.IsLetter(r) {
			runes[i] = 'a'
		} else if unicode.IsDigit(r) {
			runes[i] = '9'
		}
	}
	return string(slices.Compact(runes))
}

// isColumnName reports whether cell consists of words that are typical of headers, while
// the column's values do not. "Oslo Airport" is not a column name if "Nice Airport" stands
// below it.
func isColumnName(cell string, column []string) bool {
	own := words(cell)
	if len(own) == 0 {
		return false
	}
	last := own[len(own)-1]
	isCommon := func(word string) bool { return columnWords[word] || columnWords[strings.TrimSuffix(word, "s")] }
	if !all(own, isCommon) && (len(own) == 1 || !suffixWords[last]) {
		return false
	}
	alike := 0
	for _, value := range column {
		// A value such as device-7 is what one expects below the name "device", so it does
		// not count.
		if (hasDigit(cell) || !hasDigit(value)) && slices.Contains(words(value), last) {
			alike++
		}
	}
	return 2*alike < len(column) || len(column) == 0
}

// words splits a name such as FromNodeId or from_node_id into lower-case words, and drops
// digits.
func words(text string) []string {
	var spaced strings.Builder
	afterLower := false
	for _, r := range text {
		if afterLower && unicode.IsUpper(r) {
			spaced.WriteByte(' ')
		}
		spaced.WriteRune(unicode.ToLower(r))
		afterLower = unicode.IsLower(r)
	}
	return strings.FieldsFunc(spaced.String(), func(r rune) bool { return !unicode.IsLetter(r) })
}

// lacksPattern reports whether cell is a plain word above numbers, dates, codes
// or e-mail addresses.
func lacksPattern(cell string, column []string) bool {
	isCoded := func(value string) bool { return hasDigit(value) || strings.Contains(value, "@") }
	if len(column) > 0 && all(column, isNumeric) {
		return !hasDigit(strings.TrimRight(cell, "12"))
	}
	// A short word of the letters a to f may well be a hexadecimal code.
	return len(column) >= 3 && all(column, isCoded) && !isCoded(cell) && strings.Trim(cell, "abcdefABCDEF-:") != ""
}

// wordsAboveNumbers reports whether a column of numbers has words in both of its first two
// rows, which suggests a header of two rows.
func wordsAboveNumbers(rows []*row) bool {
	for i, cell := range rows[1].cells {
		column := columnOf(rows[2:], i)
		if hasLetter(cell) && !hasDigit(rows[0].cell(i)) && len(column) >= 3 && all(column, isNumeric) {
			return true
		}
	}
	return false
}

// differsInCase reports whether all values use upper and lower case in one way, and cell
// in another.
func differsInCase(cell string, column []string) bool {
	style := func(text string) [2]bool {
		return [2]bool{strings.ContainsFunc(text, unicode.IsUpper), strings.ContainsFunc(text, unicode.IsLower)}
	}
	return len(column) >= 5 && style(cell) != style(column[0]) && all(column, func(value string) bool { return style(value) == style(column[0]) })
}

func isNumeric(text string) bool { return hasDigit(text) && !hasLetter(text) }
func hasLetter(text string) bool { return strings.ContainsFunc(text, unicode.IsLetter) }
func hasDigit(text string) bool  { return strings.ContainsFunc(text, unicode.IsDigit) }

func all(texts []string, holds func(string) bool) bool {
	return !slices.ContainsFunc(texts, func(text string) bool { return !holds(text) })
}
