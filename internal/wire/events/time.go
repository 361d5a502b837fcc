package events

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// BadTime is the time of an insert whose "at" is unreadable. The first release let
// producers put anything in that field, so such an event is rejected only if its relation
// has a ttl.
const BadTime = -1

// These say what is wrong with an unreadable "at", and what to do about it.
const (
	BadTimeComplaint = "is neither an RFC 3339 time nor a Unix time"
	TimeHint         = `write it as "2026-12-23T05:44:00Z" or as 1798004640`
)

// Time converts t to an event's time, in Unix nanoseconds. Times before 1970 and
// after 2262 are clamped. For the zero time it returns 0, which stands for no time.
func Time(t time.Time) int64 {
	switch {
	case t.IsZero():
		return 0
	case t.Unix() < 0:
		return 1
	case t.Unix() >= math.MaxInt64/int64(time.Second):
		return math.MaxInt64
	}
	return max(t.UnixNano(), 1)
}

// timeOf returns the time in an "at" field, which may be missing.
func (p *parser) timeOf(v jsonscan.Value) int64 {
	if v.Kind == jsonscan.Missing || v.Kind == jsonscan.Null {
		return 0
	}
	text, _ := v.Text()
	return p.parseTime(text)
}

// parseTime reads an RFC 3339 time or a Unix time, or returns [BadTime].
func (p *parser) parseTime(text string) int64 {
	if strings.IndexByte(text, ':') >= 0 {
		t, err := time.Parse(time.RFC3339, strings.ToUpper(text))
		if err != nil {
			return BadTime
		}
		return max(Time(t), 1)
	}
	if !strings.ContainsAny(text, ".eE") {
		if n, err := strconv.ParseInt(text, 10, 64); err == nil {
			unit := p.unitOf(float64(n))
			return max(min(max(n, 0), largestCount(unit))*unit, 1)
		}
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
		return BadTime
	}
	unit := p.unitOf(f)
	whole, fraction := math.Modf(min(max(f, 0), float64(largestCount(unit))))
	count := min(int64(whole), largestCount(unit)) // The conversion to float64 may have rounded up.
	return max(count*unit+int64(fraction*float64(unit)), 1)
}

// unitOf returns the unit of a Unix time, in nanoseconds. It tries seconds, milliseconds,
// microseconds and nanoseconds, and chooses the first unit that puts the time before the
// year 10000. Before [Version3] it was always seconds.
func (p *parser) unitOf(count float64) int64 {
	const year10000 = 253_402_300_800 // in Unix seconds
	unit := int64(time.Second)
	for ; p.version >= Version3 && count >= year10000 && unit > 1; unit /= 1000 {
		count /= 1000
	}
	return unit
}

// largestCount returns an upper limit for a Unix time in the given unit. Up to that
// limit, the time in nanoseconds fits in an int64 even after a fraction of a unit is
// added.
func largestCount(unit int64) int64 {
	const largestSeconds = math.MaxInt64/int64(time.Second) - 1
	return largestSeconds * (int64(time.Second) / unit)
}
