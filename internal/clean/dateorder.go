package clean

import (
	"regexp"
	"strings"
	"sync"
	"time"
)

// dateOrders is a set of orders in which the parts of a date may be written.
type dateOrders uint8

const (
	dayFirst   dateOrders = 1 << iota // day, month, year
	monthFirst                        // month, day, year
	yearFirst                         // year, month, day

	allOrders = dayFirst | monthFirst | yearFirst
)

func (o dateOrders) isSingle() bool { return o != 0 && o&(o-1) == 0 }

// each yields the orders of the set one by one.
func (o dateOrders) each(yield func(dateOrders) bool) {
	for order := dayFirst; order <= yearFirst; order <<= 1 {
		if o&order != 0 && !yield(order) {
			return
		}
	}
}

func (o dateOrders) String() string {
	var names []string
	for order := range o.each {
		names = append(names, map[dateOrders]string{dayFirst: "day first", monthFirst: "month first", yearFirst: "year first"}[order])
	}
	return strings.Join(names, " or ")
}

// in returns the time for one order of the date's parts, and whether that date exists.
func (w *writtenTime) in(order dateOrders) (time.Time, bool) {
	year, month, day := w.parts[0], w.parts[1], w.parts[2]
	switch order {
	case dayFirst:
		day, month, year = w.parts[0], w.parts[1], w.parts[2]
	case monthFirst:
		month, day, year = w.parts[0], w.parts[1], w.parts[2]
	}
	// As in POSIX, a year of two digits lies between 1969 and 2068.
	if w.shortYear && year < 69 {
		year += 2000
	} else if w.shortYear {
		year += 1900
	}
	if month < 1 || month > 12 || day < 1 {
		return time.Time{}, false
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return date.Add(w.clock - w.offset), day <= 28 || date.Day() == day
}

// validOrders returns the orders in which the date exists.
func (w *writtenTime) validOrders() (valid dateOrders) {
	for order := range w.orders.each {
		if _, ok := w.in(order); ok {
			valid |= order
		}
	}
	return valid
}

// resolve returns the time that the date has in the given orders. agree is false if two of
// the orders result in different times.
func (w *writtenTime) resolve(orders dateOrders) (t time.Time, agree bool) {
	for order := range orders.each {
		other, _ := w.in(order)
		if !t.IsZero() && !other.Equal(t) {
			return t, false
		}
		t = other
	}
	return t, true
}

// A formatRule replaces the first match of a pattern with strptime directives.
type formatRule struct {
	pattern    *regexp.Regexp
	directives string
}

// formatRules turn a time into its format. They apply in order, and each removes the
// digits that it matches. The three parts of the date become the placeholders %<, %=
// and %>, since their meaning depends on the order.
var formatRules = sync.OnceValue(func() []formatRule {
	rule := func(pattern, directives string) formatRule {
		return formatRule{regexp.MustCompile(pattern), directives}
	}
	return []formatRule{
		rule(`(?i)(\d|\pZ)[ap]m\b`, "${1}%p"),
		rule(`(?i)\b(mon|tues|wednes|thurs|fri|satur|sun)day\b`, "%A"),
		rule(`(?i)\b(mon|tue|wed|thu|fri|sat|sun)\b`, "%a"),
		rule(`\d\d?([-/.] ?)\d\d?([-/.] ?)\d\d(\d\d)?`, "%<${1}%=${2}%>"),
		rule(`\d\d?([:.])\d\d([:.])\d\d([.,])\d+`, "%H${1}%M${2}%S${3}%f"),
		rule(`\d\d?([:.])\d\d([:.])\d\d`, "%H${1}%M${2}%S"),
		rule(`([-+]\d\d(:?\d\d)?|Z)$`, "%z"),
		rule(`\d\d?([:.])\d\d`, "%H${1}%M"),
		rule(`\d\d?`, "%H"),
		rule(` [A-Z]{3,4}$`, " %Z"),
	}
})

// format returns the strptime format that reads text, from which w was scanned, with
// its date in the given order.
func (w *writtenTime) format(text string, order dateOrders) string {
	for _, rule := range formatRules() {
		if match := rule.pattern.FindStringSubmatchIndex(text); match != nil {
			directives := rule.pattern.ExpandString(nil, rule.directives, text, match)
			text = text[:match[0]] + string(directives) + text[match[1]:]
		}
	}
	year, hour := "%Y", "%H"
	if w.shortYear {
		year = "%y"
	}
	if strings.Contains(text, "%p") {
		hour = "%I"
	}
	date := map[dateOrders][3]string{dayFirst: {"%d", "%m", year}, monthFirst: {"%m", "%d", year}, yearFirst: {year, "%m", "%d"}}[order]
	return strings.NewReplacer("%<", date[0], "%=", date[1], "%>", date[2], "%H", hour).Replace(text)
}
