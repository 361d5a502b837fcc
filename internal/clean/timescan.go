package clean

import (
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// A writtenTime holds the fields of a scanned time, before the order of its day, month and
// year has been decided.
type writtenTime struct {
	// parts are the three numbers of the date. If orders is 0, they are the year, month
	// and day. Otherwise they are as written, and orders holds their possible meanings.
	parts     [3]int
	orders    dateOrders
	shortYear bool // the year has two digits
	dotted    bool // dots separate the parts

	clock  time.Duration // since midnight
	offset time.Duration // of the zone, east of UTC
}

// A timeScanner reads a time in this grammar, in which spaces, commas and a few words
// such as "at" may stand between the parts:
//
//	time  = [clock] [weekday] date [clock] [year] ["(" comment ")"]
//	date  = 2026-12-23 | 20261223 | 23/12/2026 | 12/23/26 | 23 Dec 2026 | Dec 23 [2026]
//	clock = 05:44[:00[.123]] [AM | PM] [zone]
//
// The year follows the clock in the forms of ctime and Twitter. The methods consume
// rest from the front, and set failed instead of returning errors.
type timeScanner struct {
	writtenTime
	rest   string
	failed bool
}

const noYear = -1

func scanTime(text string) (writtenTime, bool) {
	s := timeScanner{rest: text}
	clockFirst := s.startsClock()
	if clockFirst {
		s.clockAndZone()
		s.skipFiller()
	}
	s.date()
	if !clockFirst && s.rest != "" {
		if !s.skipAny("Tt:_") {
			s.skipFiller()
		}
		s.clockAndZone()
	}
	if s.parts[0] == noYear {
		s.skipFiller()
		s.parts[0] = s.number(4, 4, 9999)
		s.zone()
	}
	if s.rest != "" {
		s.skipFiller()
	}
	isComment := strings.HasPrefix(s.rest, "(") && strings.HasSuffix(s.rest, ")") && strings.Contains(text, "GMT")
	return s.writtenTime, !s.failed && (s.rest == "" || isComment)
}

// skipAny consumes the next byte if it is one of the given bytes, and reports whether it
// did.
func (s *timeScanner) skipAny(bytes string) bool {
	for i := 0; i < len(bytes) && s.rest != ""; i++ {
		if s.rest[0] == bytes[i] {
			s.rest = s.rest[1:]
			return true
		}
	}
	return false
}

// skipPrefix consumes a prefix, ignoring case, and reports whether it was there.
func (s *timeScanner) skipPrefix(prefix string) bool {
	if len(s.rest) < len(prefix) || !strings.EqualFold(s.rest[:len(prefix)], prefix) {
		return false
	}
	s.rest = s.rest[len(prefix):]
	return true
}

func (s *timeScanner) skipSpaces() { s.rest = strings.TrimLeftFunc(s.rest, IsSpace) }

// skipFiller consumes the punctuation and the words that stand between the parts of a time.
func (s *timeScanner) skipFiller() {
	for s.rest != "" && !isDigit(s.rest[0]) {
		r, size := utf8.DecodeRuneInString(s.rest)
		if IsSpace(r) || strings.ContainsRune(",.-/·@", r) {
			s.rest = s.rest[size:]
		} else if word := s.peekWord(); isFillerWord(word) {
			s.rest = s.rest[len(word):]
		} else {
			return
		}
	}
}

// peekWord returns the letters that come next, without consuming them.
func (s *timeScanner) peekWord() string {
	for i, r := range s.rest {
		if !unicode.IsLetter(r) {
			return s.rest[:i]
		}
	}
	return s.rest
}

// number consumes a number of minDigits to maxDigits digits that is at most limit.
func (s *timeScanner) number(minDigits, maxDigits, limit int) int {
	n, i := 0, 0
	for ; i < min(maxDigits, len(s.rest)) && isDigit(s.rest[i]); i++ {
		n = 10*n + int(s.rest[i]-'0')
	}
	s.rest = s.rest[i:]
	s.require(i >= minDigits && n <= limit)
	return n
}

func (s *timeScanner) require(condition bool) { s.failed = s.failed || !condition }

func (s *timeScanner) startsClock() bool {
	n := countLeadingDigits(s.rest)
	return 1 <= n && n <= 2 && strings.HasPrefix(s.rest[n:], ":")
}

func (s *timeScanner) date() {
	if word := s.peekWord(); word != "" && isWeekday(word) {
		s.rest = s.rest[len(word):]
		s.skipFiller()
	}
	switch countLeadingDigits(s.rest) {
	case 0:
		s.dateFromMonthName()
	case 1, 2:
		s.dateFromShortNumber()
	case 4:
		s.dateFromYear()
	default:
		s.compactDate()
	}
}

// dateFromYear reads 2026-12-23, 2026/12/23, 2026.12.23, 2026:12:23, 2026-Dec-23 or 2026年12月23日.
func (s *timeScanner) dateFromYear() {
	s.parts[0] = s.number(4, 4, 9999)
	s.require(s.skipAny("-/.: ") || s.skipPrefix("年"))
	s.skipAny(" ")
	if s.rest != "" && isDigit(s.rest[0]) {
		s.parts[1] = s.number(1, 2, 12)
	} else {
		s.parts[1] = s.monthName()
	}
	s.require(s.skipAny("-/.: ") || s.skipPrefix("月"))
	s.skipAny(" ")
	s.parts[2] = s.number(1, 2, 31)
	if !s.skipAny(".") {
		s.skipPrefix("日")
	}
}

func (s *timeScanner) compactDate() {
	s.parts[0] = s.number(4, 4, 9999)
	s.parts[1] = s.number(2, 2, 12)
	s.parts[2] = s.number(2, 2, 31)
	s.require(isCompactYear(s.parts[0]))
}

// dateFromMonthName reads "December 23rd, 2026", or "Dec 23" if a clock comes next.
func (s *timeScanner) dateFromMonthName() {
	s.parts[1] = s.monthName()
	s.skipFiller()
	s.parts[2] = s.number(1, 2, 31)
	s.require(countLeadingDigits(s.rest) == 0)
	s.skipFiller()
	if s.startsClock() {
		s.parts[0] = noYear
	} else {
		s.parts[0] = s.year()
	}
}

// dateFromShortNumber reads "23 Dec 2026", or three numbers whose order is not known yet.
func (s *timeScanner) dateFromShortNumber() {
	first := s.number(1, 2, 99)
	afterFirst := s.rest
	s.skipFiller()
	if s.peekWord() != "" {
		month := s.monthName()
		s.skipFiller()
		s.parts = [3]int{s.year(), month, first}
		return
	}
	separator := strings.TrimSuffix(afterFirst[:len(afterFirst)-len(s.rest)], " ")
	second := s.number(1, 2, 31)
	s.require((separator == "/" || separator == "-" || separator == ".") && s.skipPrefix(separator))
	s.skipAny(" ")
	s.parts = [3]int{first, second, s.year()}
	s.orders, s.dotted = dayFirst|monthFirst, separator == "."
	if s.shortYear && separator == "-" {
		s.orders |= yearFirst
	}
}

// year reads a year of two or four digits.
func (s *timeScanner) year() int {
	digits := countLeadingDigits(s.rest)
	s.require(digits == 2 || digits == 4)
	s.shortYear = digits == 2
	return s.number(2, 4, 9999)
}

func (s *timeScanner) monthName() int {
	word := s.peekWord()
	s.rest = s.rest[len(word):]
	month := monthNamed(word)
	s.require(month != 0)
	return month
}

func (s *timeScanner) clockAndZone() {
	if countLeadingDigits(s.rest) > 2 {
		s.compactClock()
	} else {
		s.separatedClock()
	}
	if s.rest != "" {
		s.meridiem()
		s.zone()
	}
}

// separatedClock reads 05, 05:44 or 05:44:00, with colons or dots.
func (s *timeScanner) separatedClock() {
	s.clock = time.Duration(s.number(1, 2, 23)) * time.Hour
	if !s.skipAny(":.") {
		return
	}
	s.clock += time.Duration(s.number(2, 2, 59)) * time.Minute
	if s.skipAny(":.") {
		s.seconds()
	}
}

// compactClock reads 05, 0544 or 054400.
func (s *timeScanner) compactClock() {
	s.clock = time.Duration(s.number(2, 2, 23)) * time.Hour
	if countLeadingDigits(s.rest) > 0 {
		s.clock += time.Duration(s.number(2, 2, 59)) * time.Minute
	}
	if countLeadingDigits(s.rest) > 0 {
		s.seconds()
	}
}

// seconds reads the seconds and their fraction. A leap second (60) is read as 59.
func (s *timeScanner) seconds() {
	s.clock += time.Duration(min(s.number(2, 2, 60), 59)) * time.Second
	if s.skipAny(".,") {
		digits := countLeadingDigits(s.rest)
		s.clock += fractionOfSecond(s.rest[:digits])
		s.rest = s.rest[digits:]
	}
}

// meridiem reads an optional AM or PM.
func (s *timeScanner) meridiem() {
	const noon = 12 * time.Hour
	s.skipSpaces()
	if s.rest == "" || s.rest[0]|0x20 != 'a' && s.rest[0]|0x20 != 'p' || len(s.peekWord()) > len("am") {
		return
	}
	switch {
	case s.skipPrefix("am") || s.skipPrefix("a.m."):
		s.require(s.clock < noon+time.Hour)
		s.clock %= noon
	case s.skipPrefix("pm") || s.skipPrefix("p.m."):
		s.require(s.clock < noon+time.Hour)
		s.clock = s.clock%noon + noon
	}
}

// zone reads an optional zone: Z, CET, +01:00, GMT+1, or an offset and its name, as in +0100 CET.
func (s *timeScanner) zone() {
	s.skipSpaces()
	if s.skipAny("Zz") {
		return
	}
	if name := s.peekWord(); name != "" {
		offset, known := zoneOffsets[name]
		if !known {
			return
		}
		s.offset, s.rest = offset, s.rest[len(name):]
		if offset != 0 {
			return
		}
	}
	west := strings.HasPrefix(s.rest, "-")
	if len(s.rest) < 2 || !isDigit(s.rest[1]) || !s.skipAny("+-") {
		return
	}
	s.offset = time.Duration(s.number(1, 2, 23)) * time.Hour
	if s.skipAny(":") || countLeadingDigits(s.rest) > 0 {
		s.offset += time.Duration(s.number(2, 2, 59)) * time.Minute
	}
	if west {
		s.offset = -s.offset
	}
	s.skipSpaces()
	if name := s.peekWord(); name == "z" || name == strings.ToUpper(name) && monthNamed(name) == 0 {
		s.rest = s.rest[len(name):]
	}
}
