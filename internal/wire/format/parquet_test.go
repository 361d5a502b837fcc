package format

import (
	"bytes"
	"errors"
	"testing"

	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

func decodeParquet(t require.TestingT, names []string, data []byte) (records []record) {
	reader, err := file.NewParquetReader(bytes.NewReader(data))
	require.NoError(t, err)
	for g := range reader.NumRowGroups() {
		group := reader.RowGroup(g)
		rows := make([]record, group.NumRows())
		for c, name := range names {
			require.Equal(t, name, reader.MetaData().Schema.Root().Field(c).Name())
			chunk, err := group.MetaData().ColumnChunk(c)
			require.NoError(t, err)
			column, err := group.Column(c)
			require.NoError(t, err)
			decodeColumn(t, column, chunk.NumValues(), c, rows)
		}
		records = append(records, rows...)
	}
	return records
}

func decodeColumn(t require.TestingT, column file.ColumnChunkReader, n int64, c int, rows []record) {
	var err error
	switch column := column.(type) {
	case *file.Int64ColumnChunkReader:
		values := make([]int64, n)
		_, _, err = column.ReadBatch(n, values, nil, nil)
		for i, v := range values {
			rows[i].Shared = v
		}
	case *file.Float64ColumnChunkReader:
		values := make([]float64, n)
		_, _, err = column.ReadBatch(n, values, nil, nil)
		for i, v := range values {
			*rows[i].similarity(column.Descriptor().Name()) = v
		}
	case *file.ByteArrayColumnChunkReader:
		values, defined, repeats := make([]parquet.ByteArray, n), make([]int16, n), make([]int16, n)
		_, _, err = column.ReadBatch(n, values, defined, repeats)
		row := -1
		for i := range n {
			if repeats[i] == 0 {
				row++
			}
			if column.Descriptor().MaxRepetitionLevel() == 0 {
				*rows[row].member(c) = string(values[i])
			} else if defined[i] == 1 {
				rows[row].Keys, values = append(rows[row].Keys, string(values[0])), values[1:]
			}
		}
	}
	require.NoError(t, err)
}

func TestParquetIsSentByRowGroupAndIsInvalidIfIncomplete(t *testing.T) {
	const n = 1500
	src := product(n)
	src.err = func() error { return errors.New("the search failed") }
	var out bytes.Buffer
	_, err := write(t.Context(), &out, src, Options{Format: api.Parquet})
	require.ErrorContains(t, err, "the search failed")
	assert.Greater(t, out.Len(), 1<<20, "the full row groups were sent")
	_, err = file.NewParquetReader(bytes.NewReader(out.Bytes()))
	require.Error(t, err)

	out.Reset()
	_, err = write(t.Context(), &out, product(n), Options{Format: api.Parquet})
	require.NoError(t, err)
	reader, err := file.NewParquetReader(bytes.NewReader(out.Bytes()))
	require.NoError(t, err)
	assert.EqualValues(t, n*n, reader.NumRows())
	assert.Equal(t, 3, reader.NumRowGroups())
}
