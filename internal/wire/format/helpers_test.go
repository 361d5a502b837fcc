package format

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"iter"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var formats = []api.Format{api.NDJSON, api.CSV, api.TSV, api.Arrow, api.Parquet}

// words is a dictionary that counts how often its values are read.
type words struct {
	texts   []string
	lookups atomic.Int64
}

func (w *words) Bound() int { return len(w.texts) }

func (w *words) Value(id uint32) string {
	w.lookups.Add(1)
	return w.texts[id]
}

func numerals(n int) *words {
	w := &words{}
	for i := range n {
		w.texts = append(w.texts, strconv.Itoa(i))
	}
	return w
}

func upTo(n int) []uint32 {
	ids := make([]uint32, n)
	for i := range ids {
		ids[i] = uint32(i)
	}
	return ids
}

// sourceOf returns a source whose lanes share the runs that next returns, until it
// returns nil.
func sourceOf(values []dictionary, with []enum.Evidence, next func(i int) *enum.Run) source {
	var yielded atomic.Int64
	return source{
		names:    Columns(enum.Query{K: len(values), With: with}),
		values:   values,
		evidence: enum.EvidenceColumns(with...),
		err:      func() error { return nil },
		runs: func() iter.Seq[*enum.Run] {
			return func(yield func(*enum.Run) bool) {
				for {
					if run := next(int(yielded.Add(1) - 1)); run == nil || !yield(run) {
						return
					}
				}
			}
		},
	}
}

// listed returns a function for sourceOf that returns these runs.
func listed(runs ...*enum.Run) func(int) *enum.Run {
	return func(i int) *enum.Run {
		if i >= len(runs) {
			return nil
		}
		return runs[i]
	}
}

// product returns a source with every pair of n numbers.
func product(n int) source {
	values, ids := numerals(n), upTo(n)
	return sourceOf([]dictionary{values, values}, nil, func(i int) *enum.Run {
		if i >= n {
			return nil
		}
		return &enum.Run{Fixed: []uint32{uint32(i), 0}, Varying: 1 << 1, IDs: ids}
	})
}

type writerFunc func(p []byte) error

func (f writerFunc) Write(p []byte) (int, error) { return len(p), f(p) }

// A record is a row as an independent reader has decoded it.
type record struct {
	X1, X2, X3, X4, X5, X6, X7, X8 string

	Shared                   int64
	Jaccard, Cosine, Overlap float64
	Keys                     []string
}

func (r *record) member(column int) *string {
	return [...]*string{&r.X1, &r.X2, &r.X3, &r.X4, &r.X5, &r.X6, &r.X7, &r.X8}[column]
}

func (r *record) similarity(name string) *float64 {
	return map[string]*float64{"jaccard": &r.Jaccard, "cosine": &r.Cosine, "overlap": &r.Overlap}[name]
}

func decode(t require.TestingT, f api.Format, names []string, data []byte) []record {
	switch f {
	case api.CSV:
		return decodeDelimited(t, ',', names, data)
	case api.TSV:
		return decodeDelimited(t, '\t', names, data)
	case api.Arrow:
		return decodeArrow(t, names, data)
	case api.Parquet:
		return decodeParquet(t, names, data)
	}
	var records []record
	for line := range bytes.Lines(data) {
		var r record
		require.NoError(t, json.Unmarshal(line, &r), "%s", line)
		records = append(records, r)
	}
	return records
}

func decodeDelimited(t require.TestingT, delimiter rune, names []string, data []byte) (records []record) {
	reader := csv.NewReader(bytes.NewReader(data))
	reader.Comma = delimiter
	lines, err := reader.ReadAll()
	require.NoError(t, err)
	require.Equal(t, names, lines[0])
	for _, fields := range lines[1:] {
		var r record
		for c, field := range fields {
			switch enum.Evidence(names[c]) {
			case enum.Shared:
				err = json.Unmarshal([]byte(field), &r.Shared)
			case enum.Jaccard, enum.Cosine, enum.Overlap:
				err = json.Unmarshal([]byte(field), r.similarity(names[c]))
			case enum.Keys:
				err = json.Unmarshal([]byte(field), &r.Keys)
			default:
				*r.member(c) = field
			}
			require.NoError(t, err)
		}
		records = append(records, r)
	}
	return records
}

func decodeArrow(t require.TestingT, names []string, data []byte) (records []record) {
	reader, err := ipc.NewReader(bytes.NewReader(data))
	require.NoError(t, err)
	defer reader.Release()
	require.Equal(t, len(names), reader.Schema().NumFields())
	for c, field := range reader.Schema().Fields() {
		require.Equal(t, names[c], field.Name)
	}
	for reader.Next() {
		batch := make([]record, reader.RecordBatch().NumRows())
		for c, column := range reader.RecordBatch().Columns() {
			require.NoError(t, array.ValidateFull(column))
			for i := range batch {
				switch column := column.(type) {
				case *array.String:
					*batch[i].member(c) = strings.Clone(column.Value(i))
				case *array.Int64:
					batch[i].Shared = column.Value(i)
				case *array.Float64:
					*batch[i].similarity(names[c]) = column.Value(i)
				case *array.List:
					for from, to := column.ValueOffsets(i); from < to; from++ {
						key := column.ListValues().(*array.String).Value(int(from))
						batch[i].Keys = append(batch[i].Keys, strings.Clone(key))
					}
				}
			}
		}
		records = append(records, batch...)
	}
	require.NoError(t, reader.Err())
	require.True(t, bytes.HasSuffix(data, []byte("\xff\xff\xff\xff\x00\x00\x00\x00")), "no end marker")
	return records
}
