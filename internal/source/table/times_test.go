package table

import (
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func byDay() Options {
	o := xy("user", "seen")
	o.Cleans = []string{"seen=day"}
	return o
}

// pipe wraps a reader so that it cannot seek.
func pipe(content string) io.Reader { return struct{ io.Reader }{strings.NewReader(content)} }

func TestALaterRowSettlesTheOrderOfDates(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	for _, c := range []struct {
		rows, padding int
		last, want    string
	}{
		{2, 0, "25/04/2025", "2025-04-03"},
		{3 * sampleRows, 0, "04/25/2025", "2025-03-04"},
		{2 * sampleRows, maxRecordedInMemory / sampleRows * 2 / 3, "25/04/2025", "2025-04-03"},
	} {
		row := "kim,03/04/2025," + strings.Repeat("x", c.padding) + "\n"
		content := "user,seen,note\n" + strings.Repeat(row, c.rows) + "lou," + c.last + ",\n" + row
		for _, src := range []io.Reader{strings.NewReader(content), pipe(content)} {
			got := readFrom(t, src, byDay())
			require.NoError(t, got.err)
			require.Len(t, got.tuples, c.rows+2)
			assert.Equal(t, tuple{"kim", c.want}, got.tuples[0])
			assert.Equal(t, []tuple{{"lou", "2025-04-25"}, {"kim", c.want}}, got.tuples[c.rows:])
			assert.Contains(t, got.messages, `as "`+c.last+`" shows`)
		}
	}
	left, err := os.ReadDir(temp)
	require.NoError(t, err)
	assert.Empty(t, left)
}

func TestAmbiguousDatesLoadNothingAndTheAdviceWorks(t *testing.T) {
	content := "user,Seen At\n" + strings.Repeat("kim,3/4/2025 9:05 PM\n", 2*sampleRows)
	o := xy("user", "Seen At")
	o.Cleans, o.SkipBadRows = []string{"Seen At=hour"}, true
	got := read(t, content, o)
	require.ErrorContains(t, got.err, "ambiguous")
	assert.Empty(t, got.tuples)

	var keys []string
	for _, flag := range regexp.MustCompile(`--let '([^']*)'`).FindAllStringSubmatch(got.err.Error(), -1) {
		o.Lets = flag[1:]
		advised := read(t, content, o)
		require.NoError(t, advised.err)
		keys = append(keys, advised.tuples[0].y)
	}
	assert.Equal(t, []string{"2025-04-03T21", "2025-03-04T21"}, keys)
}

func TestDatesInBothOrdersAreRefused(t *testing.T) {
	got := read(t, "user,seen\nkim,25/04/2025\nlou,04/26/2025\n", byDay())
	assert.ErrorContains(t, got.err, `line 3: column "seen" holds "04/26/2025", but its dates are written day first, as "25/04/2025" shows`)
}

func TestNumbersAsTimes(t *testing.T) {
	for number, want := range map[string][2]string{
		"202503040506": {"2025-03-04", "compact dates"},
		"45720.25":     {"2025-03-04", "serial numbers"},
		"199999999999": {"1976-05-03", "read as a Unix time in the year 1976"},
	} {
		got := read(t, "user,seen\nkim,"+number+"\n", byDay())
		assert.Equal(t, []tuple{{"kim", want[0]}}, got.tuples)
		assert.Contains(t, got.messages, want[1])
	}
}
