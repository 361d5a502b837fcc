package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/wire/format"
)

// longRows is enough rows to reach well beyond the sample and the head of a file.
const longRows = 30_000

func longTable(rowFormat string) string {
	var out strings.Builder
	for i := range longRows {
		fmt.Fprintf(&out, rowFormat, i, i%97)
	}
	return out.String()
}

var longForms = map[string]struct {
	open, row, close string
	linesPerRow      int
}{
	"csv":         {"", "user-%d,device-%d\n", "", 1},
	"quoted CRLF": {"", "\"user-%d\",\"device-%d\"\r\n", "", 1},
	"edges CR":    {"", "user-%d device-%d\r", "", 1},
	"ndjson":      {"", `{"x":"user-%d","y":"device-%d"}` + "\n", "", 1},
	"json":        {"[", "{\r\n \"x\": \"\\u0075ser-%d\", \"z\": false,\r\n \"y\": \"device-%d\"},\r\n", "]", 3},
}

func TestRowsAndLinesSurviveAnyReadSize(t *testing.T) {
	for name, form := range longForms {
		last := strings.Replace(fmt.Sprintf(form.row, 0, 0), "device-0", "", 1)
		content := form.open + longTable(form.row) + last + form.close
		for _, src := range []io.Reader{strings.NewReader(content), iotest.OneByteReader(strings.NewReader(content))} {
			got := readFrom(t, src, Options{})
			require.NoError(t, got.err, name)
			require.Len(t, got.tuples, longRows, name)
			for i, tu := range got.tuples {
				if tu != (tuple{"user-" + strconv.Itoa(i), "device-" + strconv.Itoa(i%97)}) {
					t.Fatalf("%s: row %d is %q", name, i, tu)
				}
			}
			assert.Contains(t, got.messages, fmt.Sprintf("without a key (line %d)", longRows*form.linesPerRow+1), name)
		}
	}
}

func TestALateErrorComesAfterAllRowsBeforeIt(t *testing.T) {
	table := longTable("user-%d,device-%d\n")
	for want, src := range map[string]io.Reader{
		"line 30001: the row has 3 cells":        strings.NewReader(table + "a,b,c\nd,e\n"),
		"line 30001: cannot read the file: gone": io.MultiReader(strings.NewReader(table+"a,half"), iotest.ErrReader(errors.New("gone"))),
		"line 30001: the row is longer than":     strings.NewReader(table + strings.Repeat("v", 3*maxRowBytes)),
	} {
		got := readFrom(t, src, Options{})
		assert.ErrorContains(t, got.err, want)
		assert.Len(t, got.tuples, longRows, want)
	}
}

func TestATruncatedArchiveYieldsNoPartialRow(t *testing.T) {
	whole := gzipped(t, longTable("user-%d,device-%d-end\n"))
	got := read(t, whole[:len(whole)*9/10], Options{})
	require.ErrorContains(t, got.err, fmt.Sprintf("line %d: the file is cut off", len(got.tuples)+1))
	assert.Regexp(t, "-end$", got.tuples[len(got.tuples)-1].y)
}

func TestALateAccentDecidesTheEncoding(t *testing.T) {
	got := read(t, longTable("user-%d,device-%d\n")+"Zo\xeb,d\n", Options{})
	require.NoError(t, got.err)
	assert.Equal(t, tuple{"Zoë", "d"}, got.tuples[longRows])
	assert.Contains(t, got.summary.Notes()[0], "Windows-1252")
}

func TestAFieldMayFirstAppearLate(t *testing.T) {
	got := read(t, longTable(`{"user":%d,"n":%d}`+"\n")+`{"user":1,"device":2}`, xy("user", "device"))
	require.NoError(t, got.err)
	assert.Equal(t, []tuple{{"1", "2"}}, got.tuples)
	assert.Equal(t, longRows, got.summary.Skipped)
}

func TestMemoryDoesNotGrowWithTheFile(t *testing.T) {
	const repeats = 30
	setChunkBytes(t, 64<<10)
	for _, name := range []string{"csv", "json"} {
		form := longForms[name]
		block, parts := longTable(form.row), []io.Reader{strings.NewReader(form.open)}
		for range repeats {
			parts = append(parts, strings.NewReader(block))
		}
		before := liveHeap()
		r, err := Open(io.MultiReader(parts...), "", Options{})
		require.NoError(t, err)
		rows := 0
		_ = r.Read(func(batch *mapping.Batch) error { // the JSON array is never closed
			members := batch.Members
			rows += len(members)
			if rows == repeats*longRows {
				assert.Less(t, liveHeap()-before, 4<<20, name)
			}
			return nil
		})
		assert.Equal(t, repeats*longRows, rows)
	}
}

func setChunkBytes(t interface{ Cleanup(func()) }, n int) {
	usual := chunkBytes
	t.Cleanup(func() { chunkBytes = usual })
	chunkBytes = n
}

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestExportsReadBackExactly(t *testing.T) {
	value := rapid.OneOf(
		rapid.StringN(1, 6, -1),
		rapid.StringMatching("[xy#%\"',;|= \t\r\n\x00\ufeff`-]{1,6}"),
		rapid.SampledFrom([]string{"x", "y", "user", "device", "NULL", "007", "---", "```", `["a","b"]`, "\x00\x00\x00\x00"}),
	)
	rapid.Check(t, func(t *rapid.T) {
		var want []tuple
		store := dynamic.New()
		xs := rapid.SliceOfN(value, 1, 12).Draw(t, "members")
		ys := rapid.SliceOfN(value, len(xs), len(xs)).Draw(t, "keys")
		store.Update(1, func(tx *dynamic.Tx) {
			for i := range xs {
				if tx.Insert("r", xs[i], ys[i]) {
					want = append(want, tuple{xs[i], ys[i]})
				}
			}
		})
		snap := store.Snapshot()
		defer snap.Close()
		relation, _ := snap.Relation("r")

		for _, f := range []api.Format{api.NDJSON, api.CSV, api.TSV} {
			var export bytes.Buffer
			_, err := format.TupleRows{Relation: relation}.Write(t.Context(), &export, format.Options{Format: f, Raw: true})
			require.NoError(t, err)
			got := read(t, export.String(), Options{})
			require.NoError(t, got.err, "%q", export.String())
			require.ElementsMatch(t, want, got.tuples, "%q\n%s", export.String(), got.messages)
		}
	})
}

// FuzzRead checks that no input panics, yields an invalid tuple, or gets control
// characters into a message.
func FuzzRead(f *testing.F) {
	for i, forms := range []map[string]string{namedForms, namelessForms} {
		for _, form := range forms {
			f.Add(form, uint8(i), uint8(len(form)))
		}
	}
	f.Add(`{"a":[{"b":[{"user":1,"device":[2]}]}]}`, uint8(0), uint8(4))
	f.Add(`{"op":"c","after":{"id":1,"user":2,"device":"{\"tags\":[3]}"}} null
		{"payload":{"op":"u","before":{"id":1},"after":{"id":2,"user":2,"device":"__debezium_unavailable_value"}}} {"op":"d","before":{"id":2}}`, uint8(1), uint8(7))
	f.Add("1,{\"id\":2},2026-12-23 05:44:07.5\n", uint8(1), uint8(6))
	f.Fuzz(func(t *testing.T, content string, flags, shape uint8) {
		o := Options{SkipBadRows: flags&1 != 0, Header: flags&2 != 0, NoHeader: flags&6 == 4, SkipLines: int(flags >> 7)}
		o.X = []string{"", "1", "user", "3"}[flags>>3&3]
		o.Y = [][]string{nil, {"2"}, {"device"}, {"1", "2"}}[flags>>5&3]
		switch shape % 8 {
		case 1:
			o.X, o.Y, o.Layout = "", nil, mapping.Baskets
		case 2:
			o.Y, o.Layout = nil, mapping.Matrix
		case 3:
			o.Y, o.Keys, o.Cleans = nil, []string{"2[]", "1,2[].id"}, []string{"2=lower"}
		case 4:
			o.Rows = "a[].b"
		case 5:
			o.Escape, o.Splits = "backslash", []string{"2=;"}
		case 6:
			o.ID, o.At = []string{"1", "device.id"}, "3"
		case 7:
			o.Envelope, o.ID, o.X, o.Y = mapping.Debezium, []string{"id"}, "user", []string{"device.tags[]"}
		}
		got := read(t, content, o)
		said := fmt.Sprint(got.err, got.summary.Assumed, got.summary.Notes())
		require.True(t, utf8.ValidString(said) && !strings.ContainsFunc(said, unicode.IsControl), "%q", said)
	})
}

func BenchmarkRead(b *testing.B) {
	for name, form := range longForms {
		b.Run(name, func(b *testing.B) {
			content := form.open + strings.Repeat(longTable(form.row), 20) + form.close
			b.SetBytes(int64(len(content)))
			b.ReportAllocs()
			for b.Loop() {
				r, err := Open(strings.NewReader(content), "", Options{})
				require.NoError(b, err)
				require.NoError(b, r.Read(func(*mapping.Batch) error { return nil }))
				require.Equal(b, 20*longRows, r.Summary().Rows)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*20*longRows), "ns/row")
		})
	}
}
