package notes

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxQuotedRunes = 60

// Quote formats a user's text for a message. The result is quoted, is shortened if it is
// long, and has no control characters.
func Quote(text string) string {
	if len(text) > maxQuotedRunes {
		if short := fmt.Sprintf("%.*q", maxQuotedRunes, text); short != strconv.Quote(text) {
			return short + "…"
		}
	}
	return strconv.Quote(text)
}

// Flag formats a flag and its value as they would be typed in a shell.
func Flag(name, value string) string { return flag(name, value, Quote) }

// WholeFlag is like [Flag], but never shortens the value.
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
