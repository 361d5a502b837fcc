package clean

import (
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"
)

// monthNames lists each month in English, German, French, Spanish, Portuguese, Italian and Dutch.
var monthNames = [12]string{
	"january januar jänner janvier enero janeiro gennaio januari",
	"february februar février fevrier febrero fevereiro febbraio februari",
	"march märz mrz mars marzo março maart mrt",
	"april avril abril aprile",
	"may mai mayo maio maggio mei",
	"june juni juin junio junho giugno",
	"july juli juillet julio julho luglio",
	"august août aout agosto augustus",
	"september septembre septiembre setembro settembre",
	"october oktober octobre octubre outubro ottobre",
	"november novembre noviembre novembro",
	"december dezember décembre decembre diciembre dezembro dicembre", //nolint:misspell // This is French without its accent.
}

// monthsByPrefix maps the names, and their abbreviations of three or more letters, to
// the month's number. An abbreviation that fits two months maps to 0.
var monthsByPrefix = sync.OnceValue(func() map[string]int {
	months := map[string]int{}
	for i, names := range monthNames {
		for name := range strings.FieldsSeq(names) {
			letters := []rune(name)
			for n := 3; n <= len(letters); n++ {
				prefix := string(letters[:n])
				if other, taken := months[prefix]; taken && other != i+1 {
					months[prefix] = 0
				} else {
					months[prefix] = i + 1
				}
			}
		}
	}
	return months
})

// monthNamed returns the number (1 to 12) of the month that word names, or 0 if it names no
// month.
func monthNamed(word string) int {
	var buffer [16]byte
	lower := buffer[:0]
	for _, r := range word {
		lower = utf8.AppendRune(lower, unicode.ToLower(r))
	}
	return monthsByPrefix()[string(lower)]
}

// isWeekday recognizes the English names, and their abbreviations of three or more letters.
func isWeekday(word string) bool {
	for day := range time.Weekday(7) {
		if name := day.String(); 3 <= len(word) && len(word) <= len(name) && strings.EqualFold(word, name[:len(word)]) {
			return true
		}
	}
	return false
}

// isFillerWord recognizes the words in "23rd of December at 5:44" and its translations.
func isFillerWord(word string) bool {
	for _, filler := range [...]string{"st", "nd", "rd", "th", "of", "at", "de", "er", "à", "um", "uhr"} {
		if len(word) == len(filler) && strings.EqualFold(word, filler) {
			return true
		}
	}
	return false
}

// zoneOffsets holds the common zone abbreviations. Those with several meanings, such as
// CST, IST and BST, are left out, so a time that has one is refused.
var zoneOffsets = map[string]time.Duration{
	"UTC": 0, "GMT": 0, "WET": 0,
	"WEST": time.Hour, "CET": time.Hour, "CEST": 2 * time.Hour, "EET": 2 * time.Hour, "EEST": 3 * time.Hour,
	"EDT": -4 * time.Hour, "EST": -5 * time.Hour, "CDT": -5 * time.Hour, "MDT": -6 * time.Hour,
	"MST": -7 * time.Hour, "PDT": -7 * time.Hour, "PST": -8 * time.Hour,
	"JST": 9 * time.Hour, "KST": 9 * time.Hour, "AEST": 10 * time.Hour, "AEDT": 11 * time.Hour,
}
