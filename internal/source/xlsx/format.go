package xlsx

import (
	"strings"
	"unicode"

	"github.com/xuri/nfp"
)

// A format is one of a workbook's number formats, such as yyyy-mm-dd or #,##0.00.
type format struct {
	id   int
	code string // "" for a built-in format that excelize knows by its id
	kind formatKind
	// textPrefix and textSuffix are what the format puts around a cell that holds text.
	textPrefix, textSuffix string

	scratchCell           string // the format's cell in formats.scratch
	lastStored, lastShown string // the last number formatted, which the next row often repeats
}

// A formatKind says what a format displays a number as.
type formatKind uint8

const (
	numberFormat   formatKind = iota // an amount, or digits with separators such as 000-000
	codeFormat                       // an identifier with a prefix or a suffix, such as "INV-"00000
	dateFormat                       // a date, a time of day, or both
	durationFormat                   // elapsed time, such as [h]:mm
)

// builtInFormats returns the formats that a workbook may use without defining them.
// Those for amounts are left out, since amounts are read as stored. Where a date's form
// depends on the reader's country, it is written year first.
func builtInFormats() map[int]*format {
	byID := map[int]*format{
		12: {id: 12}, // fractions
		13: {id: 13},
		46: {id: 46, kind: durationFormat},
	}
	for code, ids := range map[string][]int{
		"":                 {15, 16, 17, 18, 19, 20, 21, 45, 47},
		"yyyy-mm-dd":       {14, 27, 28, 29, 30, 31, 36, 50, 51, 52, 53, 54, 55, 56, 57, 58, 71, 72, 73, 74, 81},
		"yyyy-mm-dd hh:mm": {22, 77},
		"hh:mm":            {32, 34, 75},
		"hh:mm:ss":         {33, 35, 76, 78, 79, 80},
	} {
		for _, id := range ids {
			byID[id] = &format{id: id, code: code, kind: dateFormat}
		}
	}
	return byID
}

// parseFormat classifies a format code by its first section, which is for positive numbers.
func parseFormat(code string) (f *format) {
	f = &format{code: code}
	defer func() { _ = recover() }() // The parser panics on some codes, which then count as amounts.
	parser := nfp.NumberFormatParser()
	sections := parser.Parse(code)
	f.kind = kindOf(sections[0].Items)
	// excelize ignores the literal text around General, so General is replaced with the
	// digit placeholder 0.
	if _, placeholder, _ := splitAtPlaceholder(sections[0].Items); f.kind == codeFormat && strings.EqualFold(placeholder, "General") {
		f.code = strings.Replace(code, placeholder, "0", 1)
	}
	for _, section := range sections {
		prefix, placeholder, suffix := splitAtPlaceholder(section.Items)
		if placeholder == "@" && strings.TrimSpace(prefix+suffix) != "" {
			f.textPrefix, f.textSuffix = prefix, suffix
		}
	}
	return f
}

func kindOf(tokens []nfp.Token) formatKind {
	has := map[string]bool{}
	for _, token := range tokens {
		has[token.TType] = true
	}
	switch {
	case has[nfp.TokenTypeElapsedDateTimes]:
		return durationFormat
	case has[nfp.TokenTypeDateTimes]:
		return dateFormat
	case has[nfp.TokenTypeThousandsSeparator] || has[nfp.TokenTypeDecimalPoint] || has[nfp.TokenTypePercent] ||
		has[nfp.TokenTypeExponential] || has[nfp.TokenTypeCurrencyLanguage] && showsCurrency(tokens):
		return numberFormat
	}
	prefix, placeholder, suffix := splitAtPlaceholder(tokens)
	isCurrency := strings.ContainsFunc(prefix+suffix, func(r rune) bool { return unicode.Is(unicode.Sc, r) })
	isUnit := prefix == "" && strings.HasPrefix(suffix, " ") && !strings.HasPrefix(placeholder, "00") // as in 0 "kg"
	if isCurrency || isUnit || strings.Trim(prefix+suffix, " +-()") == "" {
		return numberFormat
	}
	return codeFormat
}

// showsCurrency reports whether a format displays a currency symbol. [$€-407] does, whereas
// [$-407] only sets the language.
func showsCurrency(tokens []nfp.Token) bool {
	for _, token := range tokens {
		for _, part := range token.Parts {
			if part.Token.TType == nfp.TokenSubTypeCurrencyString {
				return true
			}
		}
	}
	return false
}

// splitAtPlaceholder returns the first placeholder for the value, such as 000 or @, and
// the literal text before and after it.
func splitAtPlaceholder(tokens []nfp.Token) (prefix, placeholder, suffix string) {
	for _, token := range tokens {
		switch token.TType {
		case nfp.TokenTypeLiteral:
			if placeholder == "" {
				prefix += token.TValue
			} else {
				suffix += token.TValue
			}
		case nfp.TokenTypeZeroPlaceHolder, nfp.TokenTypeHashPlaceHolder, nfp.TokenTypeDigitalPlaceHolder,
			nfp.TokenTypeTextPlaceHolder, nfp.TokenTypeGeneral:
			if placeholder == "" {
				placeholder = token.TValue
			}
		}
	}
	return prefix, placeholder, suffix
}
