package clean

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// columnOf returns a column that has observed the values.
func columnOf(values ...string) *TimeColumn {
	c := new(TimeColumn)
	for _, value := range values {
		c.Observe(value)
	}
	return c
}

// The standard library writes random times in each layout, and the parser must read them back.
func TestWrittenTimesAreReadBack(t *testing.T) {
	layouts := []string{
		time.RFC3339, time.RFC1123Z, time.RubyDate, "2006-01-02 15:04:05 -0700 MST", "02/Jan/2006:15:04:05 -0700",
		"Mon Jan 02 2006 15:04:05 GMT-0700 (Some Time)", "20060102T150405-0700", "1/2/2006 3:04:05 PM -07:00",
	}
	layoutsInUTC := []string{
		time.DateTime, time.ANSIC, time.UnixDate, time.RFC850, time.RFC1123, "2006/1/2 15:04:05", "2006.01.02 15.04.05", "2006:01:02 15:04:05",
		"2006-Jan-02 3:04:05pm", "2006年1月2日 15:04:05", "20060102150405", "20060102_150405", "20060102 15:04:05",
		"January 2, 2006 at 3:04:05\u202fPM", "Monday, 2 January 2006 15:04:05", "02-Jan-06 03.04.05.000 PM", "02Jan2006:15:04:05",
		"3:04:05 PM · Jan 2, 2006", "2.1.2006, 15:04:05", "2. 1. 2006 15:04:05", "01.02.2006 15:04:05", "02/01/06 15:04:05", "01-02-2006 15:04:05",
		"15:04:05 02/01/2006",
	}
	revealing := time.Date(2047, time.November, 28, 0, 0, 0, 0, time.UTC)
	rapid.Check(t, func(t *rapid.T) {
		want := time.Unix(rapid.Int64Range(0, 3e9).Draw(t, "seconds"), 0).UTC()
		zone := time.FixedZone("ABC", 900*rapid.IntRange(-48, 56).Draw(t, "offset"))
		check := func(layout string, zone *time.Location) {
			text := want.In(zone).Format(layout)
			got, err := columnOf(text, revealing.Format(layout)).Parse(text)
			require.NoError(t, err, text)
			require.Equal(t, want, got, text)
		}
		for _, layout := range layouts {
			check(layout, zone)
		}
		for _, layout := range layoutsInUTC {
			check(layout, time.UTC)
		}
	})
}

func TestColumnSettlesItsTimes(t *testing.T) {
	// Each case has the expected time of the first value, and then the column's values.
	for _, c := range [][]string{
		{"2025-04-03 00:00:00", "03/04/2025", "13/04/2025"},
		{"2025-03-04 00:00:00", "03/04/2025", "04/13/2025"},
		{"2025-04-04 00:00:00", "04/04/2025"},
		{"2025-04-03 00:00:00", "3.4.2025"},
		{"2025-04-03 00:00:00", "25-04-03", "99-12-31"},
		{"2025-03-04 00:30:00", "March 4th, 2025 12:30 a.m."},
		{"2025-03-04 17:00:00", "4. März 2025 um 17:00 Uhr"},
		{"2025-08-01 17:00:00", "1er août 2025 à 17:00"},
		{"2025-03-04 17:00:00", "4 de marzo de 2025 5pm"},
		{"2025-03-04 13:00:00", "2025-03-04 05:00 PST"},
		{"2025-03-04 04:00:00", "2025-03-04 05:00 GMT+1"},
		{"2025-03-04 05:06:59", "2025-03-04t05:06:60z"},
		{"2025-03-04 05:06:00", "202503040506"},
		{"2025-03-04 05:00:00", "2025030405", "2025030406"},
		{"2025-03-04 05:06:07", "20250304050607890"},
		{"2025-03-04 00:00:00", "20250304.0"},
		{"2034-03-03 20:26:45", "2025030405", "2025039999", "2025040000"}, // Unix seconds, of which one looks compact
		{"2025-03-04 02:00:00", "45720.08333", "45721", "0"},
		{"2025-03-04 18:00:00", "45720,75"},
		{"1970-01-01 12:42:00", "45720", "60"}, // seconds since some start
	} {
		got, err := columnOf(c[1:]...).Parse(c[1])
		if assert.NoError(t, err, c[1]) {
			assert.Equal(t, c[0], got.Format(time.DateTime), c[1])
		}
	}
}

func TestImpossibleTimesAreRefused(t *testing.T) {
	for _, values := range [][]string{
		{"2025-02-29"}, {"31/04/2025"}, {"13/13/2025"}, {"Feb 30, 2025"}, {"March 2025"}, {"Mar 4 05:06:07"}, {"05:06"}, {"jui 4 2025"},
		{"2025-03-04 13:00 PM"}, {"2025-03-04 24:01"}, {"2025-03-04 05:00 IST"}, {"2025-03-04 05:00 (Paris)"}, {"3/4-2025"}, {"1.2.3"}, {"2025-03-04 x"},
		{"202502300506", "202503040506", "202503040507"},
	} {
		_, err := columnOf(values...).Parse(values[0])
		assert.ErrorIs(t, err, ErrNotATime, values[0])
	}
	_, err := columnOf("13/04/2025", "04/13/2025").Parse("04/13/2025")
	assert.Equal(t, &DateOrderError{"day first", "13/04/2025", Reading{"month first", "%m/%d/%Y"}}, err)
	_, err = new(TimeColumn).Parse("04.13.2025")
	assert.Equal(t, &DateOrderError{"day first", "", Reading{"month first", "%m.%d.%Y"}}, err)
}

func TestEachSuggestedFormatReadsTheAmbiguousTime(t *testing.T) {
	for _, values := range [][]string{
		{"03/04/2025"}, {"3/4/25 9:05 PM"}, {"03-04-2025 09:05:06.789 +01:00"}, {"03-04-05"}, {"Tue 3/4/2025, 9pm EST"},
		{"9:05 03/04/2025"}, {"03/04/2025T09:05:06Z"}, {"250304050607", "250304050608"}, {"03042025", "04042025"},
	} {
		_, err := columnOf(values...).Parse(values[0])
		var ambiguous *AmbiguousTimeError
		require.ErrorAs(t, err, &ambiguous, values[0])
		times := map[time.Time]bool{}
		for _, reading := range ambiguous.Readings {
			format, err := Strptime(reading.Format)
			require.NoError(t, err)
			got, ok := format.Parse(values[0])
			assert.True(t, ok, "%q by %q", values[0], reading.Format)
			times[got] = true
		}
		assert.Greater(t, len(times), 1, values[0])
	}
}

func TestAssumedUnixNumbersAreNotCompactMinutes(t *testing.T) {
	var c TimeColumn
	c.AssumeUnixNumbers()
	got, err := c.Parse("202503040506")
	require.NoError(t, err)
	assert.Equal(t, "202503040506", strconv.FormatInt(got.UnixMilli(), 10))
}

func TestStrptime(t *testing.T) {
	for _, c := range [][3]string{
		{"%-m/%-d/%Y %I:%M %p", " 3/1/2025 12:05 am", "2025-03-01 00:05:00"},
		{"%d.%m.%y %H:%M %:z", "04.03.25 05:06 +01:00", "2025-03-04 04:06:00"},
		{"%F %R %Z", "2025-03-04 05:06 EST", "2025-03-04 10:06:00"},
		{"%Y-%j", "2025-060", "2025-03-01 00:00:00"},
		{"%F %R %Z", "2025-03-04 05:06 IST", ""},
		{"%d/%m/%Y", "30/02/2025", ""},
		{"%d/%m/%Y", "03/02/2025 and more", ""},
	} {
		format, err := Strptime(c[0])
		require.NoError(t, err)
		got, ok := format.Parse(c[1])
		if assert.Equal(t, c[2] != "", ok, c[1]) && ok {
			assert.Equal(t, c[2], got.Format(time.DateTime))
		}
	}
	for _, format := range []string{"dd/MM/yyyy", "%Y-%", "%K"} {
		_, err := Strptime(format)
		assert.Error(t, err, format)
	}
}
