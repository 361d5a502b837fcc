package clean

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// ErrNotATime is returned for text that is in none of the forms that [TimeColumn.Parse] reads.
var ErrNotATime = errors.New("the value is not a time")

// An AmbiguousTimeError is returned for a time that has several possible interpretations, if
// the other values in its column do not show which one is right.
type AmbiguousTimeError struct{ Readings []Reading }

// A Reading is one way to understand an ambiguous time.
type Reading struct {
	Name   string // such as "day first"
	Format string // the strptime format that reads the time in this way
}

func (e *AmbiguousTimeError) Error() string { return "the time is ambiguous" }

// A DateOrderError is returned for a date that is invalid in its column's order of day,
// month and year, but valid in another order.
type DateOrderError struct {
	Order   string  // the column's order, such as "day first"
	Example string  // the value that showed the order, or "" if it was assumed
	Reading Reading // an interpretation in which the date is valid
}

func (e *DateOrderError) Error() string {
	return "the date is not written " + e.Order + ", unlike the others"
}

// A TimeColumn reads the times of one column.
//
// Some times cannot be understood in isolation: 03/04/2026 may be in March or in April,
// and 45352 may be a spreadsheet's serial number or a count of seconds. A caller
// therefore shows the column's values to [TimeColumn.Observe] before it parses any.
// After the last call of Observe, Parse is safe for concurrent use.
//
// The zero value has observed nothing. It interprets small numbers as Unix times, and
// rejects a date whose order of day, month and year is ambiguous.
type TimeColumn struct {
	hasNumericDates bool       // some observed date is all numbers, in an order that must be inferred
	ruledOut        dateOrders // the orders in which some observed date is invalid
	orderExample    string     // the date that last ruled out an order
	numbers         numberCounts
}

// Observe takes note of one value of the column.
func (c *TimeColumn) Observe(text string) {
	text = strings.TrimSpace(text)
	if isDecimal(text) {
		c.numbers.observe(text)
		return
	}
	written, ok := scanTime(text)
	if !ok || written.orders == 0 {
		return
	}
	valid := written.validOrders() &^ c.ruledOut
	if valid == 0 {
		return // Parse will report this value.
	}
	c.hasNumericDates = true
	if ruledOut := c.ruledOut | allOrders&^valid; ruledOut != c.ruledOut {
		c.ruledOut, c.orderExample = ruledOut, strings.Clone(text)
	}
}

// NeedsMoreValues reports whether the observed dates leave their order open, so that
// the caller should observe the rest of the column too.
func (c *TimeColumn) NeedsMoreValues() bool {
	return c.hasNumericDates && !(allOrders &^ c.ruledOut).isSingle()
}

// Conclusion describes the format that was inferred from the observed values, as a phrase
// such as "spreadsheet serial numbers". It returns "" if nothing was inferred.
func (c *TimeColumn) Conclusion() string {
	if remaining := allOrders &^ c.ruledOut; c.hasNumericDates && remaining.isSingle() {
		return fmt.Sprintf("dates written %s, as %.60q shows", remaining, c.orderExample)
	}
	if c.numbers.areSerials() {
		return "spreadsheet serial numbers, which count days"
	}
	if c.numbers.areCompact() {
		return "compact dates, which start with the year"
	}
	return ""
}

// AssumeUnixNumbers makes a column that has observed nothing behave as if it had observed
// Unix times. A number is then read as a compact date only if it has 8 or 14 digits.
func (c *TimeColumn) AssumeUnixNumbers() { c.numbers = numberCounts{all: 1} }

// Parse returns the time in UTC. A time without a zone is taken to be in UTC. The error
// is [ErrNotATime], an [*AmbiguousTimeError] or a [*DateOrderError].
func (c *TimeColumn) Parse(text string) (t time.Time, err error) {
	if t, ok := c.numbers.parseLikelyUnix(text); ok {
		return t, nil
	}
	if t, ok := parseISO(text); ok {
		return t, nil
	}
	text = strings.TrimSpace(text)
	if isDecimal(text) {
		t, err = c.numbers.parse(text)
	} else {
		t, err = c.parseWritten(text)
	}
	if err == nil && !hasFourDigitYear(t) {
		return time.Time{}, ErrNotATime
	}
	return t, err
}

func (c *TimeColumn) parseWritten(text string) (time.Time, error) {
	written, ok := scanTime(text)
	if !ok {
		return time.Time{}, ErrNotATime
	}
	if written.orders == 0 {
		if t, ok := written.in(yearFirst); ok {
			return t, nil
		}
		return time.Time{}, ErrNotATime
	}

	valid, allowed := written.validOrders(), allOrders&^c.ruledOut
	example := c.orderExample
	// Dates with dots are written day first, unless the column has shown otherwise.
	if written.dotted && allowed&dayFirst != 0 && allowed != dayFirst {
		allowed, example = dayFirst, ""
	}
	switch {
	case valid == 0:
		return time.Time{}, ErrNotATime
	case valid&allowed == 0:
		other := valid & -valid // the first of the valid orders
		return time.Time{}, &DateOrderError{allowed.String(), example, Reading{other.String(), written.format(text, other)}}
	}
	t, agree := written.resolve(valid & allowed)
	if agree {
		return t, nil
	}
	ambiguous := new(AmbiguousTimeError)
	for order := range (valid & allowed).each {
		ambiguous.Readings = append(ambiguous.Readings, Reading{order.String(), written.format(text, order)})
	}
	return time.Time{}, ambiguous
}

func hasFourDigitYear(t time.Time) bool {
	const year0, year10000 = -62167219200, 253402300800 // in Unix seconds
	return year0 <= t.Unix() && t.Unix() < year10000
}
