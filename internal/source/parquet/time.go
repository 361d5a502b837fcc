package parquet

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
	"time"

	"github.com/apache/arrow-go/v18/parquet/schema"
)

const secondsPerDay = 24 * 60 * 60

// A clock describes a stored time: how many ticks make a second, and whether it is in UTC.
type clock struct {
	perSecond int64
	zoned     bool
}

func newClock(t schema.TemporalLogicalType) clock {
	c := clock{1e9, t.IsAdjustedToUTC()}
	switch t.TimeUnit() {
	case schema.TimeUnitMillis:
		c.perSecond = 1e3
	case schema.TimeUnitMicros:
		c.perSecond = 1e6
	}
	return c
}

// split converts ticks into whole seconds and the remaining nanoseconds.
func (c clock) split(ticks int64) (seconds, nanos int64) {
	if c.zoned && c.perSecond == 1e9 { // DuckDB has only microseconds for a time with a zone.
		ticks, c.perSecond = ticks/1e3, 1e6
	}
	seconds, ticks = floorDivide(ticks, c.perSecond)
	return seconds, ticks * (1e9 / c.perSecond)
}

func floorDivide(n, by int64) (quotient, rest int64) {
	quotient, rest = n/by, n%by
	if rest < 0 {
		return quotient - 1, rest + by
	}
	return quotient, rest
}

func (c clock) appendZone(dst []byte) []byte {
	if c.zoned {
		return append(dst, "+00"...)
	}
	return dst
}

func (c clock) appendTime(dst, value []byte) []byte {
	seconds, nanos := c.split(signed(value))
	check(seconds >= 0, "a time of day is negative")
	return c.appendZone(appendClock(dst, seconds, nanos))
}

func (c clock) appendTimestamp(dst, value []byte) []byte {
	ticks := signed(value)
	if ticks == math.MaxInt64 || ticks == -math.MaxInt64 {
		return appendInfinity(dst, ticks)
	}
	seconds, nanos := c.split(ticks)
	return c.appendZone(appendMoment(dst, seconds, nanos))
}

// appendInt96 appends a timestamp of Impala or Spark, which is stored as nanoseconds and a
// Julian day.
func appendInt96(dst, value []byte) []byte {
	const unixEpoch = 2440588
	seconds, nanos := clock{perSecond: 1e6}.split(signed(value[:8]) / 1e3)
	return appendMoment(dst, seconds+(signed(value[8:])-unixEpoch)*secondsPerDay, nanos)
}

func appendDate(dst, value []byte) []byte {
	days := signed(value)
	if days == math.MaxInt32 || days == -math.MaxInt32 {
		return appendInfinity(dst, days)
	}
	return appendDay(dst, days)
}

func appendInfinity(dst []byte, sign int64) []byte {
	if sign < 0 {
		dst = append(dst, '-')
	}
	return append(dst, "infinity"...)
}

func appendMoment(dst []byte, seconds, nanos int64) []byte {
	days, seconds := floorDivide(seconds, secondsPerDay)
	return appendClock(append(appendDay(dst, days), ' '), seconds, nanos)
}

func appendDay(dst []byte, days int64) []byte {
	year, month, day := time.Unix(days*secondsPerDay, 0).UTC().Date()
	era := ""
	if year < 1 {
		year, era = 1-year, " (BC)"
	}
	dst = append(appendPadded(dst, uint64(year), 4), '-')
	dst = append(appendPadded(dst, uint64(month), 2), '-')
	return append(appendPadded(dst, uint64(day), 2), era...)
}

func appendClock(dst []byte, seconds, nanos int64) []byte {
	dst = append(appendPadded(dst, uint64(seconds/3600), 2), ':')
	dst = append(appendPadded(dst, uint64(seconds/60%60), 2), ':')
	dst = appendPadded(dst, uint64(seconds%60), 2)
	if nanos == 0 {
		return dst
	}
	return bytes.TrimRight(appendPadded(append(dst, '.'), uint64(nanos), 9), "0")
}

// appendInterval appends an interval, which is stored as months, days and milliseconds.
func appendInterval(dst, value []byte) []byte {
	months, days, millis := signed(value[:4]), signed(value[4:8]), int64(binary.LittleEndian.Uint32(value[8:]))
	from := len(dst)
	units := [...]string{" year", " month", " day"}
	for i, n := range [...]int64{months / 12, months % 12, days} {
		if n == 0 {
			continue
		}
		dst = append(strconv.AppendInt(dst, n, 10), units[i]...)
		if n != 1 && n != -1 {
			dst = append(dst, 's')
		}
		dst = append(dst, ' ')
	}
	if millis == 0 && len(dst) > from {
		return dst[:len(dst)-1]
	}
	return appendClock(dst, millis/1e3, millis%1e3*1e6)
}
