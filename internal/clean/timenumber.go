package clean

import (
	"strconv"
	"strings"
	"time"
)

// This file reads times that are written as one number. There are three kinds:
//
//	1798004640      a Unix time, in seconds, milliseconds, microseconds or nanoseconds
//	202612230544    a compact date, here to the minute
//	46379.2389      a spreadsheet's serial number, which counts days since 1899-12-30
//
// Each can be mistaken for a Unix time, so the majority of a column's values decides.

// Serial numbers are recognized from 1927 to 2119. As Unix times, they would all lie on
// the first day of 1970.
const minSerial, maxSerial = 10_000, 80_000

// otherCompactFormats are compact dates that do not start with a four-digit year. They
// are recognized only to be refused, since the order of their parts is a guess.
var otherCompactFormats = [...]struct {
	Reading
	digits int
}{
	{Reading{"year first", "%y%m%d"}, 6}, {Reading{"day first", "%d%m%y"}, 6}, {Reading{"month first", "%m%d%y"}, 6},
	{Reading{"day first", "%d%m%Y"}, 8}, {Reading{"month first", "%m%d%Y"}, 8},
	{Reading{"year first", "%y%m%d%H%M"}, 10},
	{Reading{"year first", "%y%m%d%H%M%S"}, 12}, {Reading{"day first", "%d%m%Y%H%M"}, 12}, {Reading{"month first", "%m%d%Y%H%M"}, 12},
	{Reading{"day first", "%d%m%Y%H%M%S"}, 14}, {Reading{"month first", "%m%d%Y%H%M%S"}, 14},
}

// numberCounts counts how many of a column's numbers fit each kind of time.
type numberCounts struct {
	all          int
	serials      int
	compact      int
	otherCompact [len(otherCompactFormats)]int
	belowSerials bool // some number is smaller than minSerial
}

func (n *numberCounts) observe(text string) {
	if strings.Trim(text, "0.") == "" {
		return // Spreadsheets and databases write 0 for an empty date.
	}
	n.all++
	if _, ok := parseCompact(text); ok {
		n.compact++
		return
	}
	whole, _ := cutFraction(text)
	value, _ := strconv.Atoi(whole)
	if minSerial <= value && value < maxSerial {
		n.serials++
	}
	n.belowSerials = n.belowSerials || value < minSerial
	if t, _ := parseUnix(text); IsLikelyUnixTime(t) {
		return
	}
	for i, other := range otherCompactFormats {
		if len(text) != other.digits {
			continue
		}
		t, ok := TimeFormat{other.Format}.Parse(text)
		if ok && isCompactYear(t.Year()) {
			n.otherCompact[i]++
		}
	}
}

// areSerials reports whether more than 90% of the numbers are in the range of spreadsheet
// serial numbers, and none is below that range. The second condition excludes a column of
// elapsed seconds, which starts lower and passes through the range.
func (n *numberCounts) areSerials() bool { return n.serials*10 > n.all*9 && !n.belowSerials }

func (n *numberCounts) areCompact() bool { return n.compact*2 > n.all }

// parse reads text, for which isDecimal must hold.
func (n *numberCounts) parse(text string) (time.Time, error) {
	if n.areSerials() {
		return parseSerial(text)
	}
	// If no numbers have been observed, ten digits are read as Unix seconds. Eight or
	// fourteen digits that form a valid date are read as a compact date, whatever was
	// observed.
	alwaysCompact := (len(text) == len("20060102") || len(text) == len("20060102150405")) && IsDigits(text)
	if alwaysCompact || n.areCompact() || n.all == 0 && len(text) != len("2006010215") {
		if t, ok := parseCompact(text); ok {
			return t, nil
		}
	}
	t, ok := parseUnix(text)
	if !ok || n.areCompact() {
		return time.Time{}, ErrNotATime
	}
	if n.all < 2 || IsLikelyUnixTime(t) {
		return t, nil
	}
	var readings []Reading
	for i, other := range otherCompactFormats {
		if n.otherCompact[i] == n.all {
			readings = append(readings, other.Reading)
		}
	}
	if readings == nil {
		return t, nil
	}
	if len(text) <= len("1798004640") {
		readings = append(readings, Reading{"Unix seconds", "%s"})
	} else if len(text) == len("060102150405") {
		readings = append(readings, Reading{"Unix milliseconds", millisecondsFormat})
	}
	return time.Time{}, &AmbiguousTimeError{readings}
}

// IsLikelyUnixTime reports whether t lies between 1980 and 2040. A number that gives a
// time outside those years is more often something other than a Unix time.
func IsLikelyUnixTime(t time.Time) bool {
	const year1980, year2040 = 315532800, 2208988800
	return year1980 <= t.Unix() && t.Unix() < year2040
}

// IsUnixTime reports whether t, which [TimeColumn.Parse] has returned for text, is
// that text read as a Unix time.
func IsUnixTime(text string, t time.Time) bool {
	text = strings.TrimSpace(text)
	if !isDecimal(text) {
		return false
	}
	asUnix, ok := parseUnix(text)
	return ok && asUnix.Equal(t)
}

// isDecimal reports whether text is digits, with an optional minus sign and fraction.
func isDecimal(text string) bool {
	text = strings.TrimPrefix(text, "-")
	n := countLeadingDigits(text)
	return n > 0 && (n == len(text) || (text[n] == '.' || text[n] == ',') && IsDigits(text[n+1:]))
}

// cutFraction splits a text for which isDecimal holds at its decimal mark.
func cutFraction(text string) (whole, fraction string) {
	mark := 1 + countLeadingDigits(text[1:])
	return text[:mark], text[min(mark+1, len(text)):]
}

// parseUnix reads seconds since 1970. A number that would lie beyond the year 5000
// counts milliseconds, microseconds or nanoseconds instead.
func parseUnix(text string) (time.Time, bool) {
	whole, fraction := cutFraction(text)
	n, err := parseInt(whole)
	var t time.Time
	switch size := max(n, -n); {
	case size < 1e11 && whole[0] == '-':
		t = time.Unix(n, -int64(fractionOfSecond(fraction)))
	case size < 1e11:
		t = time.Unix(n, int64(fractionOfSecond(fraction)))
	case size < 1e14:
		t = time.UnixMilli(n)
	case size < 1e17:
		t = time.UnixMicro(n)
	default:
		t = time.Unix(0, n)
	}
	return t.UTC(), err == nil
}

// parseInt reads digits after an optional minus sign. Atoi has a fast path that ParseInt
// lacks, but fails for a large number where an int has 32 bits.
func parseInt(text string) (int64, error) {
	if n, err := strconv.Atoi(text); err == nil {
		return int64(n), nil
	}
	return strconv.ParseInt(text, 10, 64)
}

// fractionOfSecond converts the digits after a decimal point.
func fractionOfSecond(digits string) (fraction time.Duration) {
	unit := time.Second / 10
	for i := 0; i < len(digits) && unit > 0; i++ {
		fraction += time.Duration(digits[i]-'0') * unit
		unit /= 10
	}
	return fraction
}

// parseSerial reads a spreadsheet's count of days. The fraction is rounded to what its
// digits can express, so that 0.08333 is 02:00:00 and not 01:59:59.7.
func parseSerial(text string) (time.Time, error) {
	const maxDays, millisecondDigits = 2958465, 8 // 9999-12-31, and 0.864 ms as a fraction of a day
	whole, fraction := cutFraction(text)
	days, err := strconv.Atoi(whole)
	if err != nil || days < 1 || days > maxDays {
		return time.Time{}, ErrNotATime
	}
	precision := time.Second
	if len(fraction) >= millisecondDigits {
		precision = time.Millisecond
	}
	clock := (fractionOfSecond(fraction) * (24 * 60 * 60)).Round(precision)
	return time.Date(1899, time.December, 30+days, 0, 0, 0, 0, time.UTC).Add(clock), nil
}

// parseCompact reads a date such as 20261223, optionally followed by the hour, the minute,
// the second and the millisecond.
func parseCompact(text string) (time.Time, bool) {
	whole, fraction := cutFraction(text)
	const dateDigits, secondDigits = len("20060102"), len("20060102150405")
	switch len(whole) {
	case 8, 10, 12:
		if strings.Trim(fraction, "0") != "" {
			return time.Time{}, false
		}
	case secondDigits:
	case secondDigits + 3:
		whole, fraction = whole[:secondDigits], whole[secondDigits:]
	default:
		return time.Time{}, false
	}
	s := timeScanner{rest: whole}
	s.compactDate()
	if s.failed {
		return time.Time{}, false
	}
	if len(whole) > dateDigits {
		s.compactClock()
	}
	s.clock += fractionOfSecond(fraction)
	t, ok := s.in(yearFirst)
	return t, ok && !s.failed && s.rest == ""
}

func isCompactYear(year int) bool { return 1900 <= year && year < 2100 }
