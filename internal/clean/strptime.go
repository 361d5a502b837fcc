package clean

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/itchyny/timefmt-go"
)

// directives are the letters that may follow a % in a format.
const directives = "YyCGgmBbhAawuVUWedjkHlIPpMSsfZztn%c+vrFDxTXR"

// millisecondsFormat reads a Unix time in milliseconds, for which strptime has no
// directive. Ruby spells it this way. It can only be the whole format.
const millisecondsFormat = "%Q"

// A TimeFormat reads times by a strptime format. It is safe for concurrent use.
type TimeFormat struct{ format string }

// Strptime validates a format such as "%d/%m/%Y %H:%M", and returns a TimeFormat for it.
func Strptime(format string) (TimeFormat, error) {
	if !strings.Contains(format, "%") {
		return TimeFormat{}, fmt.Errorf(`the format %.60q has no directive; write it as for strptime, as in "%%d/%%m/%%Y %%H:%%M"`, format)
	}
	if format == millisecondsFormat {
		return TimeFormat{format}, nil
	}
	var checked strings.Builder
	for {
		literal, rest, found := strings.Cut(format, "%")
		checked.WriteString(literal)
		if !found {
			return TimeFormat{checked.String()}, nil
		}
		// Leading zeros are always optional, so %-d means the same as %d.
		rest = strings.TrimPrefix(rest, "-")
		if strings.HasPrefix(rest, ":z") {
			rest = rest[1:]
		}
		if rest == "" {
			return TimeFormat{}, errors.New("the format ends with %; write %% for a percent sign")
		}
		if strings.IndexByte(directives, rest[0]) < 0 {
			return TimeFormat{}, fmt.Errorf("the format has the unknown directive %.2q", "%"+rest)
		}
		checked.WriteString("%" + rest[:1])
		format = rest[1:]
	}
}

// Parse returns the time in UTC, and whether text matches the format and is a real
// date. A time without a zone is taken to be in UTC.
func (f TimeFormat) Parse(text string) (time.Time, bool) {
	text = strings.TrimFunc(text, IsSpace)
	if f.format == millisecondsFormat {
		milliseconds, err := strconv.ParseInt(text, 10, 64)
		t := time.UnixMilli(milliseconds).UTC()
		return t, err == nil && hasFourDigitYear(t)
	}
	t, err := timefmt.ParseInLocation(text, f.format, time.UTC)
	if err != nil || f.overflowsMonth(text, t) {
		return time.Time{}, false
	}
	// The library gives every zone abbreviation the offset 0.
	if name, offset := t.Zone(); offset == 0 && name != "" {
		zoneOffset, known := zoneOffsets[name]
		if !known {
			return time.Time{}, false
		}
		t = t.Add(-zoneOffset)
	}
	t = t.UTC()
	return t, hasFourDigitYear(t)
}

// overflowsMonth reports whether the library has carried a day such as 30 February
// over into the next month. To learn the day as written, it parses the text again with
// the month overridden by January, which has every day.
func (f TimeFormat) overflowsMonth(text string, t time.Time) bool {
	const maxOverflow = 31 - 28
	if t.Day() > maxOverflow {
		return false
	}
	inJanuary, err := timefmt.ParseInLocation(text+" 1", f.format+" %m", time.UTC)
	return err == nil && inJanuary.Day() != t.Day()
}
