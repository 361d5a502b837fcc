package format

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/costar-db/costar/internal/kernel/keytext"
)

// delimitedLayout returns the layout of CSV or TSV, which differ only in their delimiter.
func delimitedLayout(src source, delimiter byte, o Options) layout {
	between := string(rune(delimiter))
	s := syntax{
		before: make([]slot, len(src.names)),
		end:    newSlot("\n"),
		escape: func(dst []byte, value string) ([]byte, bool) {
			return appendField(dst, value, delimiter, o.Raw)
		},
		appendKeys: unguarded(appendKeysInQuotes),
	}
	if o.ReadableKeys {
		s.appendKeys = func(dst []byte, keys []string) ([]byte, bool) { return s.escape(dst, strings.Join(keys, "; ")) }
	}
	for c := 1; c < len(s.before); c++ {
		s.before[c] = newSlot(between)
	}
	return s.layout(src, []byte(strings.Join(src.names, between)+"\n"))
}

// appendField is the escaper of CSV and TSV.
func appendField(dst []byte, value string, delimiter byte, raw bool) (_ []byte, guarded bool) {
	if isPlain(value) {
		return append(dst, value...), false
	}
	guard := ""
	if !raw && isFormula(value) {
		guard = "'"
	}
	if needsQuotes(value, delimiter) {
		return appendInQuotes(dst, guard, value), guard != ""
	}
	return append(append(dst, guard...), value...), guard != ""
}

// needsQuotes reports whether a value must be quoted. That includes a value with white
// space at either end, which many readers would otherwise trim.
func needsQuotes(value string, delimiter byte) bool {
	for i := range len(value) {
		if b := value[i]; b == delimiter || b == '"' || b == '\n' || b == '\r' {
			return true
		}
	}
	return len(strings.TrimSpace(value)) < len(value)
}

func appendInQuotes(dst []byte, guard, text string) []byte {
	return append(appendDoubled(append(append(dst, '"'), guard...), text), '"')
}

// appendDoubled appends a text, doubling each of its quotes.
func appendDoubled[Text string | []byte](dst []byte, text Text) []byte {
	for i := range len(text) {
		if text[i] == '"' {
			dst = append(dst, '"')
		}
		dst = append(dst, text[i])
	}
	return dst
}

// appendKeysInQuotes appends keys as a JSON array inside one quoted CSV field.
func appendKeysInQuotes(dst []byte, keys []string) []byte {
	dst = append(dst, `"[`...)
	for i, key := range keys {
		if i > 0 {
			dst = append(dst, ',')
		}
		if isPlain(key) {
			dst = append(append(append(dst, `""`...), key...), `""`...)
			continue
		}
		// Append the JSON string, append a copy with doubled quotes after it, and move
		// that copy down over the original.
		start := len(dst)
		dst = keytext.AppendQuoted(dst, key)
		end := len(dst)
		dst = appendDoubled(dst, dst[start:])
		dst = append(dst[:start], dst[end:]...)
	}
	return append(dst, `]"`...)
}

var signedNumber = regexp.MustCompile(`^[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)

// isFormula reports whether a spreadsheet might run a non-empty value as a formula.
// Some spreadsheets skip leading white space, or treat full-width signs like ASCII ones.
func isFormula(value string) bool {
	if value[0] == '\t' || value[0] == '\r' || value[0] == '\n' {
		return true
	}
	first, _ := utf8.DecodeRuneInString(strings.TrimLeftFunc(value, unicode.IsSpace))
	return strings.ContainsRune("=+-@＝＋－＠", first) && !signedNumber.MatchString(value)
}
