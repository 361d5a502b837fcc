package notes

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxQuotedRunes = 60

// Quote shows a user's text in a message: short, and without control characters.
func Quote(text string) string {
	if len(text) > maxQuotedRunes {
		if short := fmt.Sprintf("%.*q", maxQuotedRunes, text); short != strconv.Quote(text) {
			return short + "…"
		}
	}
	return strconv.Quote(text)
}

// Flag shows a flag with its value, as it would be typed in a shell.
func Flag(name, value string) string { return flag(name, value, Quote) }

// WholeFlag is Flag that never cuts a value short.
func WholeFlag(name, value string) string { return flag(name, value, strconv.Quote) }

func flag(name, value string, escape func(string) string) string {
	needsQuotes := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-.,=", r)
	}
	switch {
	case !utf8.ValidString(value) || strings.ContainsFunc(value, func(r rune) bool { return !unicode.IsPrint(r) }):
		value = escape(value)
	case strings.ContainsFunc(value, needsQuotes):
		value = "'" + strings.ReplaceAll(value, "'", `'\''`) + "'"
	}
	return "--" + name + " " + value
}
