package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/source/mapping"
)

// asParquet writes tuples under the names user and device, with groupRows in a row group.
func asParquet(t *testing.T, tuples []tuple, groupRows int) string {
	schema := arrow.NewSchema([]arrow.Field{{Name: "user", Type: arrow.BinaryTypes.String}, {Name: "device", Type: arrow.BinaryTypes.String}}, nil)
	builder := array.NewRecordBuilder(memory.DefaultAllocator, schema)
	for _, one := range tuples {
		builder.Field(0).(*array.StringBuilder).Append(one.x)
		builder.Field(1).(*array.StringBuilder).Append(one.y)
	}
	table := array.NewTableFromRecords(schema, []arrow.RecordBatch{builder.NewRecordBatch()})
	var file bytes.Buffer
	plain := parquet.NewWriterProperties(parquet.WithDictionaryDefault(false), parquet.WithStats(false))
	require.NoError(t, pqarrow.WriteTable(table, &file, int64(groupRows), plain, pqarrow.DefaultWriterProps()))
	return file.String()
}

func manyTuples() []tuple {
	tuples := make([]tuple, 3*groupBatchRows)
	for i := range tuples {
		tuples[i] = tuple{fmt.Sprint("user-", i), fmt.Sprint("téléphone-", i%1000)}
	}
	return tuples
}

func TestParquetIsReadInOrderFromFilesAndPipes(t *testing.T) {
	temp, path := t.TempDir(), filepath.Join(t.TempDir(), "logins")
	t.Setenv("TMPDIR", temp)
	want := manyTuples()
	for _, groupRows := range []int{333, sampleRows, groupBatchRows + 1, len(want)} {
		content := asParquet(t, want, groupRows)
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		file, err := os.Open(path)
		require.NoError(t, err)
		defer file.Close()
		for _, src := range []io.Reader{file, strings.NewReader(content), strings.NewReader(gzipped(t, content))} {
			got := readFrom(t, src, Options{})
			require.NoError(t, got.err)
			require.Equal(t, want, got.tuples)
		}
	}
	left, err := os.ReadDir(temp)
	require.NoError(t, err)
	assert.Empty(t, left)

	got := read(t, asParquet(t, nil, 1), Options{})
	require.NoError(t, got.err)
	assert.Contains(t, got.messages, "no rows")
}

func TestDamageInParquetComesAfterAllRowsBeforeIt(t *testing.T) {
	tuples := manyTuples()
	content := asParquet(t, tuples, 700)
	for spoilt, want := range map[string]string{
		"\xff\x00\x00\x7fuser-20000":    `row 20001: column "user": the Parquet file is damaged`,
		"\x0a\x00\x00\x00user\xff20000": `row 20001: column "user" is not valid UTF-8`,
	} {
		got := read(t, strings.Replace(content, "\x0a\x00\x00\x00user-20000", spoilt, 1), Options{})
		assert.ErrorContains(t, got.err, want)
		assert.Equal(t, tuples[:20000], got.tuples)
	}
	assert.ErrorContains(t, read(t, content[:len(content)/2], Options{}).err, "cut off")

	r, err := Open(strings.NewReader(content), "", Options{})
	require.NoError(t, err)
	defer r.Close()
	calls, enough := 0, errors.New("enough")
	assert.Equal(t, enough, r.Read(func(*mapping.Batch) error {
		calls++
		if calls == 3 {
			return enough
		}
		return nil
	}))
}

func TestPathsLeadIntoParquet(t *testing.T) {
	content, err := os.ReadFile("../parquet/testdata/duckdb.parquet")
	require.NoError(t, err)
	first := func(n int, o Options) []tuple {
		got := read(t, string(content), o)
		require.NoError(t, got.err)
		return got.tuples[:n]
	}
	assert.Equal(t, []tuple{{"A1", "1"}, {"A2", "2"}, {"A3", "3"}, {"A5", "3"}}, first(4, xy("authorships[].author.id", "id")))
	assert.Equal(t, []tuple{{"1", "1"}, {"2", "2"}}, first(2, xy("1", "Home.Geo.Zip")))
	assert.Equal(t, []tuple{{"0", `["k0","0"]`}}, first(1, xy("id", "labels[].key", "labels[].value")))
	assert.Equal(t, []tuple{{"0", `["zoned","1970-01-01T00"]`}, {"1", `["tag","t\"0"]`}, {"1", `["zoned","1973-03-03T09"]`}},
		first(3, Options{Options: mapping.Options{X: "id", Keys: []string{"tag=tags[]", "zoned"}, Cleans: []string{"zoned=hour"}}}))
	assert.ErrorContains(t, read(t, string(content), xy("tags", "id")).err, "--x 'tags[]'")
	assert.ErrorContains(t, read(t, string(content), Options{}).err, `columns ("id", "flag", `)
}

// jsonAsParquet writes rows, which are a JSON array of objects, with a text column user and a column key.
func jsonAsParquet(t *testing.T, key arrow.DataType, rows string) string {
	schema := arrow.NewSchema([]arrow.Field{{Name: "user", Type: arrow.BinaryTypes.String}, {Name: "key", Type: key}}, nil)
	table, err := array.TableFromJSON(memory.DefaultAllocator, schema, []string{rows})
	require.NoError(t, err)
	var file bytes.Buffer
	require.NoError(t, pqarrow.WriteTable(table, &file, 1<<20, nil, pqarrow.DefaultWriterProps()))
	return file.String()
}

func TestFloatsBeyondTheExactIntegersGetAWarning(t *testing.T) {
	for _, c := range []struct {
		key                  arrow.DataType
		path, exact, inexact string
	}{
		{arrow.PrimitiveTypes.Float64, "key", "9007199254740991", "-9007199254740993"},
		{arrow.PrimitiveTypes.Float32, "key", "16777215", "16777217"},
		{arrow.ListOf(arrow.PrimitiveTypes.Float64), "key[]", "[1]", "[1, 4e18]"},
	} {
		exact, inexact := `{"user":"a","key":`+c.exact+`}`, `{"user":"a","key":`+c.inexact+`}`
		content := jsonAsParquet(t, c.key, "["+inexact+strings.Repeat(","+exact, sampleRows+1)+","+inexact+"]")
		assert.Contains(t, read(t, content, xy("user", c.path)).messages, `column "key" holds a floating-point number too large to be an exact integer (rows 1, 1003)`)
		assert.NotContains(t, read(t, content, xy("user", "user")).messages, "warning")
	}
}

func TestUnknownLogicalTypesAreReadAsStored(t *testing.T) {
	content := jsonAsParquet(t, &arrow.TimestampType{Unit: arrow.Nanosecond, TimeZone: "UTC"}, `[{"user":"a","key":77}]`)
	// In Thrift, this is a timestamp (field 8) that is in UTC and has the unit nanoseconds (field 3).
	const timestamp = "\x8c\x11\x1c\x3c\x00\x00\x00"
	require.Contains(t, content, timestamp)
	for _, unknown := range []string{"\x0c\x50\x11\x11\x11\x11\x00", "\x8c\x11\x1c\x7c\x00\x00\x00"} { // type 40, and unit 7
		newer := strings.Replace(content, timestamp, unknown, 1)
		got := read(t, newer, xy("user", "key"))
		require.NoError(t, got.err)
		assert.Equal(t, []tuple{{"a", "77"}}, got.tuples)
		assert.Contains(t, got.messages, `Column "key" has a Parquet type that costar does not know`)
		assert.Empty(t, read(t, newer, xy("user", "user")).messages)
	}
}
