package parquet

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/source/mapping"
)

// samples maps each file in testdata to the name of the file with DuckDB's output for it.
var samples = map[string]string{"duckdb": "duckdb", "duckdb-v2": "duckdb", "parquet-go": "parquet-go", "xitongsys": "xitongsys"}

func sample(t testing.TB, name string) []byte {
	content, err := os.ReadFile("testdata/" + name)
	require.NoError(t, err)
	return content
}

// readAll returns the names of the columns, and then at most 10,000 rows.
func readAll(content []byte, paths ...mapping.Path) ([][]string, error) {
	f, err := Open(bytes.NewReader(content), int64(len(content)))
	if err == nil {
		err = f.Project(paths)
	}
	if err != nil {
		return nil, err
	}
	table, rows := [][]string{f.Columns()}, f.NewRows()
	for group := 0; group < f.Groups() && err == nil; group++ {
		for err = rows.Start(group); err == nil && rows.Left() > 0; {
			cells := make([]string, len(table[0]))
			_, err = rows.Next(cells, nil)
			table = append(table, cells)
			if len(table) > 10_000 {
				return table, err
			}
		}
	}
	return table, err
}

func TestValuesAreWhatDuckDBPrints(t *testing.T) {
	for name, printed := range samples {
		var want [][]string
		for line := range bytes.Lines(sample(t, printed+".json")) {
			var row []string
			require.NoError(t, json.Unmarshal(line, &row))
			want = append(want, row)
		}
		got, err := readAll(sample(t, name+".parquet"))
		require.NoError(t, err, name)
		assert.Equal(t, want, got, name)
	}
}

// written returns a file from arrow-go with these rows, which are JSON objects.
func written(t testing.TB, rows []string, options ...parquet.WriterProperty) []byte {
	schema := arrow.NewSchema([]arrow.Field{
		{Name: "n", Type: arrow.PrimitiveTypes.Int64},
		{Name: "text", Type: arrow.BinaryTypes.String, Nullable: true},
		{Name: "list", Type: arrow.ListOf(arrow.BinaryTypes.String), Nullable: true},
	}, nil)
	table, err := array.TableFromJSON(memory.DefaultAllocator, schema, []string{"[" + strings.Join(rows, ",") + "]"})
	require.NoError(t, err)
	var file bytes.Buffer
	require.NoError(t, pqarrow.WriteTable(table, &file, 400, parquet.NewWriterProperties(options...), pqarrow.DefaultWriterProps()))
	return file.Bytes()
}

func TestEveryCodecAndEncoding(t *testing.T) {
	var rows []string
	want := [][]string{{"n", "text", "list"}}
	for i := range 1000 {
		cells := []string{fmt.Sprint(int64(i*i*i%9973-5000) << (i % 39)), fmt.Sprint("user-", i*i%307), `[` + strings.Repeat(`"a",null,`, i%9) + `"z"]`}
		rows = append(rows, fmt.Sprintf(`{"n":%s,"text":%q,"list":%s}`, cells[0], cells[1], cells[2]))
		if i%97 > 70 {
			rows[i], cells[1], cells[2] = `{"n":`+cells[0]+`}`, "", ""
		}
		want = append(want, cells)
	}
	c, e := compress.Codecs, parquet.Encodings
	plainly := func(number, text parquet.Encoding) []parquet.WriterProperty {
		return []parquet.WriterProperty{parquet.WithDictionaryDefault(false), parquet.WithEncoding(text), parquet.WithEncodingFor("n", number)}
	}
	for _, version := range []parquet.DataPageVersion{parquet.DataPageV1, parquet.DataPageV2} {
		for _, codec := range []compress.Compression{c.Uncompressed, c.Snappy, c.Gzip, c.Brotli, c.Zstd, c.Lz4Raw} {
			for i, options := range [][]parquet.WriterProperty{
				nil, {parquet.WithDictionaryPageSizeLimit(600)}, plainly(e.Plain, e.Plain),
				plainly(e.DeltaBinaryPacked, e.DeltaByteArray), plainly(e.ByteStreamSplit, e.DeltaLengthByteArray),
			} {
				options = append(options, parquet.WithDataPageVersion(version), parquet.WithCompression(codec), parquet.WithDataPageSize(1000), parquet.WithBatchSize(150))
				got, err := readAll(written(t, rows, options...))
				require.NoError(t, err, "%v %v %d", version, codec, i)
				require.Equal(t, want, got, "%v %v %d", version, codec, i)
			}
		}
	}
}

func TestOnlyTheColumnsInUseAreRead(t *testing.T) {
	content := written(t, []string{`{"n":7,"text":"spoilt","list":["a"]}`}, parquet.WithDictionaryDefault(false), parquet.WithStats(false))
	content = bytes.Replace(content, []byte("\x06\x00\x00\x00spoilt"), []byte("\xff\xff\xff\x7fspoilt"), 1)
	got, err := readAll(content, mapping.Path{Column: 0}, mapping.Path{Column: 2})
	require.NoError(t, err)
	assert.Equal(t, []string{"7", "", `["a"]`}, got[1])
	_, err = readAll(content)
	assert.ErrorContains(t, err, `column "text": the Parquet file is damaged`)

	content = sample(t, "duckdb.parquet")
	got, _ = readAll(content)
	column := slices.Index(got[0], "authorships")
	got, err = readAll(content, mapping.Path{Column: column, Lists: []string{"Author.ID"}})
	require.NoError(t, err)
	assert.Equal(t, `[{"author":{"id":"A3"}},null,{"author":{"id":"A5"}}]`, got[1+3][column])
	_, err = readAll(content, mapping.Path{Column: column, Lists: []string{"id"}})
	assert.ErrorContains(t, err, `choose from "authorships[].author.id", `)
}

func TestAChangedValueFailsItsChecksum(t *testing.T) {
	content := sample(t, "parquet-go.parquet")
	_, err := readAll(bytes.ReplaceAll(content, []byte("Oslo"), []byte("Bonn")))
	assert.ErrorContains(t, err, "checksum")
}

func TestALongRowIsRefused(t *testing.T) {
	element := `"` + strings.Repeat("x", 1<<10) + `"`
	_, err := readAll(written(t, []string{`{"n":1,"list":[` + strings.Repeat(element+",", MaxRowBytes>>10) + element + `]}`}))
	assert.ErrorIs(t, err, errLongRow)
}

func allocated() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.TotalAlloc
}

func TestDamageTakesLittleMemory(t *testing.T) {
	stride := 7
	if testing.Short() {
		stride = 61
	}
	for name := range samples {
		valid := sample(t, name+".parquet")
		for at := len(Magic); at < len(valid); at += stride {
			_, err := readAll(valid[:at])
			require.ErrorIs(t, err, ErrDamaged, "%s cut at %d", name, at)

			content, before := bytes.Clone(valid), allocated()
			copy(content[at:], "\xfe\xff\xff\xff\x03") // This is a huge length, both as a varint and in four bytes.
			_, _ = readAll(content)                    // There is no error if only a value has changed.
			require.Less(t, allocated()-before, uint64(64<<20), "%s changed at %d", name, at)
		}
	}
}

func FuzzRead(f *testing.F) {
	for name := range samples {
		f.Add(sample(f, name+".parquet"))
	}
	rows := slices.Repeat([]string{`{"n":1,"text":"ab","list":["a",null]}`, `{"n":-70,"list":[]}`}, 5)
	for _, version := range []parquet.DataPageVersion{parquet.DataPageV1, parquet.DataPageV2} {
		f.Add(written(f, rows, parquet.WithDataPageVersion(version)))
		f.Add(written(f, rows, parquet.WithDataPageVersion(version), parquet.WithDictionaryDefault(false),
			parquet.WithEncoding(parquet.Encodings.DeltaByteArray), parquet.WithEncodingFor("n", parquet.Encodings.DeltaBinaryPacked)))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		before := allocated()
		table, _ := readAll(content)
		if len(table) < 100 {
			require.Less(t, allocated()-before, uint64(maxBufferedBytes))
		}
	})
}
