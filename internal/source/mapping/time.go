package mapping

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/internal/source/notes"
)

// earlyUnix is in 1973. A smaller number is more likely something else.
const earlyUnix = 1e8

// cutTime returns the step that keeps the first n bytes of a time in UTC.
func cutTime(n int) step {
	return func(m *Mapper, text string) (string, error) {
		t, ok, err := m.parseTime(strings.TrimSpace(text))
		if !ok {
			return "", err
		}
		return m.out.keep(t.AppendFormat(m.out.text, time.RFC3339)[:len(m.out.text)+n]), nil
	}
}

// parseTime reads a time in UTC. ok is false also for text that says there is none.
func (m *Mapper) parseTime(text string) (t time.Time, ok bool, err error) {
	if t, ok = parseCalendar(text); !ok {
		if t, ok = parseUnix(text); ok && 0 <= t.Unix() && t.Unix() < earlyUnix {
			m.note(remark{notes.EarlyTime, text})
		}
	}
	switch {
	case ok && 0 <= t.Year() && t.Year() <= 9999:
		return t, true, nil
	case text == "" || IsPlaceholder(text) || text == "infinity" || strings.HasPrefix(text, "0000-00-00"): // PostgreSQL's never, and MySQL's
		return time.Time{}, false, nil
	}
	return time.Time{}, false, fmt.Errorf("holds %s, which is no RFC 3339, SQL or Unix time such as 2026-12-23 05:44:00", notes.Quote(text))
}

// parseUnix reads seconds since 1970. Numbers that would lie beyond the year 5000
// are milliseconds, microseconds or nanoseconds.
func parseUnix(text string) (time.Time, bool) {
	whole, fraction, dotted := strings.Cut(text, ".")
	if !isDigits(strings.TrimPrefix(whole, "-")) || dotted && !isDigits(fraction) {
		return time.Time{}, false
	}
	n, err := strconv.ParseInt(whole, 10, 64)
	part := partOfSecond(fraction)
	if whole[0] == '-' {
		part = -part
	}
	var t time.Time
	switch size := max(n, -n); {
	case size < 1e11:
		t = time.Unix(n, int64(part))
	case size < 1e14:
		t = time.UnixMilli(n)
	case size < 1e17:
		t = time.UnixMicro(n)
	default:
		t = time.Unix(0, n)
	}
	return t.UTC(), err == nil
}

// partOfSecond reads the digits after a decimal point.
func partOfSecond(digits string) (part time.Duration) {
	for i, unit := 0, time.Second/10; i < len(digits) && unit > 0; i, unit = i+1, unit/10 {
		part += time.Duration(digits[i]-'0') * unit
	}
	return part
}

// parseCalendar reads a date that starts with the year, and any time and offset
// after it. A time without an offset is in UTC.
func parseCalendar(text string) (time.Time, bool) {
	s := timeScanner{rest: text, ok: true}
	// As Unix times, 20261223 and 20261223054400 would lie in 1970.
	compact := (len(text) == 8 || len(text) == 14) && isDigits(text) && text >= "19" && text < "21"
	year := s.number(4, 4, 9999)
	s.ok = s.ok && (compact || s.skip("-/"))
	month := s.number(1, 2, 12)
	s.ok = s.ok && (compact || s.skip("-/"))
	day := s.number(1, 2, 31)
	var clock, offset time.Duration
	if s.skip("Tt ") || compact && s.rest != "" {
		clock = s.clock(compact)
		offset = s.offset()
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return date.Add(clock - offset), s.ok && s.rest == "" && month > 0 && date.Day() == day
}

type timeScanner struct {
	rest string
	ok   bool
}

// skip passes over the next byte if it is one of these.
func (s *timeScanner) skip(bytes string) bool {
	if s.rest == "" || strings.IndexByte(bytes, s.rest[0]) < 0 {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *timeScanner) number(fewest, most, largest int) (n int) {
	i := 0
	for ; i < min(most, len(s.rest)) && isDigits(s.rest[i:i+1]); i++ {
		n = 10*n + int(s.rest[i]-'0')
	}
	s.rest, s.ok = s.rest[i:], s.ok && i >= fewest && n <= largest
	return n
}

// clock reads a time of day. A leap second stays within its minute.
func (s *timeScanner) clock(compact bool) time.Duration {
	hour, minute, seconds := s.number(1, 2, 23), 0, time.Duration(0)
	if s.skip(":") || compact {
		minute = s.number(2, 2, 59)
		if s.skip(":") || compact {
			if seconds = time.Duration(min(s.number(2, 2, 60), 59)) * time.Second; s.skip(".,") {
				rest := strings.TrimLeft(s.rest, "0123456789")
				s.rest, seconds = rest, seconds+partOfSecond(s.rest[:len(s.rest)-len(rest)])
			}
		}
	}
	return time.Duration(60*hour+minute)*time.Minute + seconds
}

func (s *timeScanner) offset() (offset time.Duration) {
	s.skip(" ")
	if sign := s.rest; s.skip("+-") {
		minutes := 60 * s.number(2, 2, 23)
		if s.skip(":") || s.rest != "" && s.rest[0] != ' ' {
			minutes += s.number(2, 2, 59)
		}
		if offset = time.Duration(minutes) * time.Minute; sign[0] == '-' {
			offset = -offset
		}
		s.skip(" ")
	}
	if s.rest == "Z" || s.rest == "z" || s.rest == "UTC" || s.rest == "GMT" {
		s.rest = ""
	}
	return offset
}
