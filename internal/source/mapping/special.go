package mapping

import (
	"slices"
	"strings"
	"unicode"

	"github.com/costar-db/costar/api"
)

var (
	// placeholders are common ways to write that there is no value. They are compared exactly,
	// because NAN is an airport and Nan is a name.
	placeholders = []string{
		`\N`, "NULL", "Null", "null", "(null)", "<null>", "N/A", "n/a", "#N/A", "NA", "<NA>", "NaN", "nan", "NaT",
		"nil", "<nil>", "None", "none", "undefined", "UNKNOWN", "Unknown", "unknown", "-", "?",
		"{}", "[]", "()", "{ }", "[ ]", "{NULL}", "[null]", "[None]", "[nan]", `{""}`, `[""]`, `""`, "set()", "[object Object]",
	}
	// errorValues are what spreadsheets show for a formula that failed, in English
	// and in the translations that Excel writes to CSV most often.
	errorValues = []string{
		"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#FIELD!", "#BLOCKED!",
		"#CONNECT!", "#BUSY!", "#UNKNOWN!", "#PYTHON!", "#GETTING_DATA", "#ERROR!",
		"#NV", "#BEZUG!", "#WERT!", "#ZAHL!", "#VALEUR!", "#NOM?", "#NOMBRE!", "#N/D", "#¡REF!", "#¡VALOR!", "#¡DIV/0!",
		"#¿NOMBRE?", "#VALOR!", "#NOME?", "#RIF!", "#VALORE!", "#N/B", "#VERW!", "#WAARDE!", "#NAAM?",
		"Err:502", "Err:503", "Err:504", "Err:508", "Err:509", "Err:510", "Err:511", "Err:522", "Err:523", "Err:524", "Err:532", // LibreOffice
	}
	// totals are the labels of the sums at the bottom of a report.
	totals = []string{"Total", "TOTAL", "Totals", "Grand Total", "Grand total", "Subtotal", "Sum"}
)

// IsPlaceholder reports whether text is a common way to write that there is no value.
func IsPlaceholder(text string) bool { return slices.Contains(placeholders, text) }

// isErrorValue reports whether text is a spreadsheet's error, or the "#####" that it
// shows for a number that is too wide for its column.
func isErrorValue(text string) bool {
	return slices.Contains(errorValues, text) || len(text) > 4 && strings.Trim(text, "#") == ""
}

func isTotal(member string) bool { return slices.Contains(totals, strings.TrimSuffix(member, ":")) }
func isBlank(text string) bool   { return strings.TrimLeftFunc(text, isInvisible) == "" }

func isInvisible(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }

// A specialFilter is a bitmap that shows in one lookup that a value is not special: it is
// not blank, not in the lists above, and not given to --null. That settles nearly all
// values. For each first byte, it has a bit for each length (modulo 32) that one of those
// special values has.
type specialFilter [256]uint32

func newSpecialFilter(nulls []string) (s specialFilter) {
	for _, text := range slices.Concat(nulls, placeholders, errorValues, totals) {
		s.add(text)
	}
	for _, text := range totals {
		s.add(text + ":")
	}
	// Errors and blanks of any length start with one of these bytes.
	for _, c := range []byte("#\t\n\v\f\r \xc2\xe1\xe2\xe3\xef") {
		s[c] = ^uint32(0)
	}
	return s
}

func (s *specialFilter) add(text string) {
	if text != "" {
		s[text[0]] |= 1 << (len(text) % 32)
	}
}

// isOrdinary reports whether v can certainly be a member or a key as it is. If it returns
// false, v needs the full checks.
func (s *specialFilter) isOrdinary(v value) bool {
	n := uint(len(v.text))
	return v.typ == Text && n > 0 && n <= api.MaxValueBytes && s[v.text[0]]>>(n%32)&1 == 0
}
