package table

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/source/mapping"
)

// rowByRow wraps a source so that it is not a textSource, and is therefore read
// sequentially.
type rowByRow struct{ source }

// readSlowly is the oracle. It uses one goroutine, and no fast path after the sample.
func readSlowly(t require.TestingT, content string, o Options) result {
	r, err := Open(strings.NewReader(content), "file.csv", o)
	if err != nil {
		return result{err: err}
	}
	if d, ok := r.source.(*delimited); ok {
		d.fastPath = nil
	}
	r.source = rowByRow{r.source}
	return drain(t, r)
}

// A start is the beginning of a file. Its row is repeated to fill the sample, so that
// whatever follows is read in chunks.
type start struct{ first, row, separator string }

var starts = []start{
	{"user,device,note\n", "a,b,c\n", ","},
	{"x,y\n", "a,b\n", ","},
	{"user\tdevice\r\n", "a\tb\r\n", "\t"},
	{"", "1 2\n", " "},
	{"user,device\n\"\\\"\",c\n", "a,b\n", ","},
	{"", `{"user":"a","device":"b"}` + "\n", ","},
	{"[\n", `["a","b"],` + "\n", ","},
}

func requireSameInChunks(t *testing.T, s start, tail string, flags uint8) {
	o := xy("1", "2")
	o.SkipBadRows, o.NoQuotes = flags&3 != 0, flags&12 == 12
	if flags&48 == 48 {
		o.Y, o.Keys, o.Splits = nil, []string{"2", "both=1,2"}, []string{"2=b"}
	}
	if isJSON := strings.ContainsAny(s.row, "{["); !isJSON {
		o.Separator, o.Format = s.separator, "csv"
	}
	content := s.first + strings.Repeat(s.row, sampleRows+1) + tail
	want := readSlowly(t, content, o)
	src := io.Reader(strings.NewReader(content))
	if flags&64 != 0 {
		src = io.MultiReader(src) // This hides Seek, so src behaves like a pipe.
	}
	got := readFrom(t, src, o)
	require.Equal(t, want.err, got.err, "%q after %q, flags %d", tail, s.row, flags)
	require.Equal(t, want.messages, got.messages, "%q after %q, flags %d", tail, s.row, flags)
	require.True(t, slices.Equal(want.tuples, got.tuples), "%q after %q, flags %d:\n%q\n%q", tail, s.row, flags,
		want.tuples[min(sampleRows, len(want.tuples)):], got.tuples[min(sampleRows, len(got.tuples)):])
}

func TestParallelReadingAgreesWithSequentialReading(t *testing.T) {
	cells := []string{
		"a", "bb", "abc", "a", "device", "user", "", " a ", `"q"`, `"q"`, `""`, `"a,b"`, `"a""b"`, "\"a\nb\"", "\"\r\n\n\"", ` "p" `,
		`5"`, `"a\"b"`, `a\,b`, `"c:\"`, "é", "\xe9", `"é"`, "#c", "# c", "-1", "---", "NULL", "\ufeffa", "a\tb", "1.23E+15",
	}
	values := []string{`"a"`, `"b"`, `"é"`, "\"\xe9\"", `"\u00e9"`, "12", "null", `{"id":1}`, "[1,\n2]", "oops", "\n\"c\"\n"}
	random := rand.New(rand.NewPCG(3, 4))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	for range 300 {
		s := starts[random.IntN(len(starts))]
		var tail strings.Builder
		for range random.IntN(30) {
			switch {
			case random.IntN(3) == 0:
				tail.WriteString(strings.TrimSpace(s.row))
			case s.row[0] == '{':
				tail.WriteString(pick("", "", "", "", "[", "]") + `{"user":` + pick(values...) + `,"device":` + pick(values...) + "}")
			case s.row[0] == '[':
				tail.WriteString("[" + pick(values[:7]...) + "," + pick(values[:9]...) + "]" + pick(",", ",", ",", ",", ",", "]", "]["))
			default:
				tail.WriteString(pick(cells...) + s.separator + pick(cells...) + pick("", "", "", s.separator, s.separator+pick(cells...)))
			}
			tail.WriteString(pick("\n", "\n", "\n", "\n", "\r\n", "\r\n", "\r", "\n\n", ""))
		}
		setChunkBytes(t, 2+random.IntN(150))
		requireSameInChunks(t, s, tail.String(), uint8(random.Uint32()))
	}
}

func FuzzChunks(f *testing.F) {
	for i := range starts {
		f.Add("a,\"b\nc\"\r\n\"d\",\"e\"\n{\"user\":1,\"device\":2}\n# f\n", uint8(i), uint8(9), uint8(1))
	}
	f.Fuzz(func(t *testing.T, tail string, start, size, flags uint8) {
		setChunkBytes(t, 2+int(size))
		requireSameInChunks(t, starts[int(start)%len(starts)], tail, flags)
	})
}

func TestRowsFromASlowPipeDoNotWaitForMore(t *testing.T) {
	for name, form := range longForms {
		if strings.HasSuffix(form.row, "\r") {
			continue // Only the next byte shows that a line with CR has ended.
		}
		src, sink := io.Pipe()
		defer src.Close()
		go io.WriteString(sink, form.open+longTable(form.row)) //nolint:errcheck // the rows show that it worked
		r, err := Open(src, "", Options{})
		require.NoError(t, err)
		timer := time.AfterFunc(time.Minute, func() { sink.CloseWithError(errors.New("the rows never came")) })
		rows, enough := 0, errors.New("enough")
		err = r.Read(func(batch *mapping.Batch) error {
			members := batch.Members
			rows += len(members)
			switch rows {
			case longRows, longRows + 1:
				go fmt.Fprintf(sink, form.row, 1, 2)
			case longRows + 2:
				return enough
			}
			return nil
		})
		timer.Stop()
		assert.Equal(t, enough, err, name)
	}
}

func TestRowsCostNoAllocation(t *testing.T) {
	keyed := xy("1")
	keyed.Keys, keyed.Splits, keyed.Cleans = []string{"2", "pair=1,3", "list=3[]"}, []string{"2=-"}, []string{"2=lower", "1=digits"}
	for row, o := range map[string]Options{
		"user-%d,Device-%d,\"{a,b}\"\n":          keyed,
		"\"user-%d\",\"device-%d\"\r\n":          {},
		"\"user \"\"%d\"\"\",\"device\n%d\"\n":   {},
		`{"x":"user-%d","y":"device-%d"}` + "\n": {},
	} {
		setChunkBytes(t, 64<<10)
		allocations := func(repeats int) float64 {
			content := strings.Repeat(longTable(row), repeats)
			return testing.AllocsPerRun(1, func() {
				r, err := Open(strings.NewReader(content), "", o)
				require.NoError(t, err)
				require.NoError(t, r.Read(func(*mapping.Batch) error { return nil }))
			})
		}
		assert.Less(t, allocations(2)-allocations(1), longRows/20.0, row)
	}
}
