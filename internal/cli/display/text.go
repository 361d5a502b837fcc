// Package display formats rows, statistics and plans for a terminal. Members and keys come
// from users' data, so it escapes anything in them that a terminal would interpret.
package display

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Escape replaces with escape sequences whatever in text could control a terminal or be
// invisible to the reader: control characters, direction marks and invalid UTF-8.
func Escape(text string) string { return escapeExcept(text, "") }

// EscapeLines is like [Escape], but keeps line feeds and tabs.
func EscapeLines(text string) string { return escapeExcept(text, "\n\t") }

func escapeExcept(text, allowed string) string {
	var escaped strings.Builder
	done := 0
	for at := 0; at < len(text); {
		r, size := utf8.DecodeRuneInString(text[at:])
		if invalid := r == utf8.RuneError && size == 1; invalid || !visible(r) && !strings.ContainsRune(allowed, r) {
			quoted := strconv.QuoteToASCII(text[at : at+size])
			escaped.WriteString(text[done:at])
			escaped.WriteString(quoted[1 : len(quoted)-1])
			done = at + size
		}
		at += size
	}
	if done == 0 {
		return text
	}
	return escaped.String() + text[done:]
}

// visible reports whether r can be printed as it is. That includes the zero-width joiners,
// which emoji and several scripts need.
func visible(r rune) bool {
	return ' ' <= r && r <= '~' || unicode.IsGraphic(r) || unicode.Is(unicode.Join_Control, r)
}

// Grouped puts commas between the thousands of a whole number's digits.
func Grouped(digits string) string {
	if len(digits) <= 3 {
		return digits
	}
	split := len(digits) - 3
	return Grouped(digits[:split]) + "," + digits[split:]
}

// Plural returns "1 row" or "1,200 rows".
func Plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Grouped(strconv.Itoa(n)) + " " + noun
}
