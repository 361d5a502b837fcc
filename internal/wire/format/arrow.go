package format

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"

	"github.com/costar-db/costar/enum"
)

// arrowEnd is the marker that ends an IPC stream.
var arrowEnd = []byte{0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0}

var evidenceTypes = map[enum.ColumnType]arrow.DataType{
	enum.IntegerColumn: arrow.PrimitiveTypes.Int64,
	enum.RealColumn:    arrow.PrimitiveTypes.Float64,
	enum.KeyListColumn: arrow.ListOf(arrow.BinaryTypes.String),
}

// arrowLayout returns the layout of an Arrow IPC stream. Its record batches do not
// depend on each other, so each lane makes its own.
func arrowLayout(src source) (layout, error) {
	schema := arrowSchema(src)
	header, err := appendPayload(nil, ipc.GetSchemaPayload(schema, memory.DefaultAllocator))
	return layout{header: header, footer: arrowEnd, newEncoder: batchEncoders(src, schema, appendBatch)}, err
}

func arrowSchema(src source) *arrow.Schema {
	fields := make([]arrow.Field, len(src.names))
	for c, name := range src.names {
		fields[c] = arrow.Field{Name: name, Type: arrow.BinaryTypes.String}
		if c >= len(src.values) {
			fields[c].Type = evidenceTypes[src.evidence[c-len(src.values)].Type]
		} else if isIntegers(src.values[c]) {
			fields[c].Type = arrow.PrimitiveTypes.Int64
		}
	}
	return arrow.NewSchema(fields, nil)
}

// A batchWriter appends the bytes to be sent for a batch. The batch is valid only
// during the call.
type batchWriter func(dst []byte, batch arrow.RecordBatch) ([]byte, error)

// batchEncoders returns the newEncoder function of a format that is made of Arrow batches.
func batchEncoders(src source, schema *arrow.Schema, write batchWriter) func(buffer []byte) encoder {
	columns := newEscapedValues(src.values, verbatim)
	return func(buffer []byte) encoder {
		return &arrowEncoder{
			valueReader: valueReader{columns: columns},
			schema:      schema,
			evidence:    src.evidence,
			members:     make([]textColumn, len(columns)),
			integers:    make([][]int64, len(columns)),
			counts:      make([][]int64, len(src.evidence)),
			reals:       make([][]float64, len(src.evidence)),
			write:       write,
			buffer:      buffer,
		}
	}
}

func appendBatch(dst []byte, batch arrow.RecordBatch) ([]byte, error) {
	payload, err := ipc.GetRecordBatchPayload(batch)
	if err != nil {
		return nil, fmt.Errorf("write Arrow batch: %w", err)
	}
	return appendPayload(dst, payload)
}

func appendPayload(dst []byte, payload ipc.Payload) ([]byte, error) {
	defer payload.Release()
	out := bytes.NewBuffer(dst)
	if _, err := payload.WritePayload(out); err != nil {
		return nil, fmt.Errorf("write Arrow message: %w", err)
	}
	return out.Bytes(), nil
}

// An arrowEncoder collects rows column by column, in Arrow's own layout.
type arrowEncoder struct {
	valueReader
	schema   *arrow.Schema
	evidence []enum.Column
	write    batchWriter

	length   int // the number of rows
	members  []textColumn
	integers [][]int64   // replaces members for a column of numbers
	counts   [][]int64   // for each column of evidence that holds integers
	reals    [][]float64 // for each column of evidence that holds real numbers
	keys     textColumn
	keyEnds  ends
	buffer   []byte
}

// batchSize is larger than a text buffer, because readers have a fixed cost for each batch.
const batchSize = 4 * bufferSize

func (e *arrowEncoder) add(run *enum.Run, from, to int) (next int, full bool) {
	// The size is checked only after each call, so a call takes a limited number of
	// rows. A single list of keys can be huge.
	maxRows := 512
	if listsKeys(e.evidence) {
		maxRows = 1
	}
	to = min(to, from+maxRows)
	e.prepare()
	e.rows += to - from
	e.length += to - from

	for c, values := range e.columns {
		switch {
		case run.Varying>>c&1 != 0:
			e.members[c].addEach(values, run.IDs[from:to])
		case isIntegers(values.values):
			for range to - from {
				e.integers[c] = append(e.integers[c], int64(run.Fixed[c]))
			}
		default:
			e.members[c].addCopies(values, run.Fixed[c], to-from)
		}
	}
	for i := range e.evidence {
		column := &e.evidence[i]
		switch {
		case column.Evidence == enum.Shared:
			e.counts[i] = appendAsInt64(e.counts[i], run.Shared[from:to])
		case column.Type == enum.IntegerColumn:
			e.counts[i] = appendAsInt64(e.counts[i], column.InRun(run)[from:to])
		case column.Type == enum.RealColumn:
			e.reals[i] = append(e.reals[i], column.InRun(run)[from:to]...)
		default:
			for _, key := range run.Keys[from] {
				e.keys.text = append(e.keys.text, key...)
				e.keys.ends.extend(1)[0] = int32(len(e.keys.text))
			}
			e.keyEnds.extend(1)[0] = int32(len(e.keys.ends) - 1)
		}
	}
	return to, e.size() >= batchSize
}

func appendAsInt64[Number uint32 | float64](dst []int64, numbers []Number) []int64 {
	for _, n := range numbers {
		dst = append(dst, int64(n))
	}
	return dst
}

func (e *arrowEncoder) size() int {
	size := 8*len(e.evidence)*e.length + e.keys.size()
	for c := range e.members {
		size += e.members[c].size() + 8*len(e.integers[c])
	}
	return size
}

func (e *arrowEncoder) take() (rows []byte, guarded bool, err error) {
	if e.size() > math.MaxInt32 {
		return nil, false, errors.New("write rows: a row is larger than the format's limit of 2 GiB")
	}
	var columns []arrow.Array
	for c, values := range e.columns {
		data := e.members[c].take()
		if isIntegers(values.values) {
			data = newData(arrow.PrimitiveTypes.Int64, e.length, nil, arrow.GetBytes(e.integers[c]))
			e.integers[c] = e.integers[c][:0]
		}
		columns = append(columns, array.MakeFromData(data))
	}
	for i, column := range e.evidence {
		var data arrow.ArrayData
		switch dataType := evidenceTypes[column.Type]; column.Type {
		case enum.IntegerColumn:
			data = newData(dataType, e.length, nil, arrow.GetBytes(e.counts[i]))
			e.counts[i] = e.counts[i][:0]
		case enum.RealColumn:
			data = newData(dataType, e.length, nil, arrow.GetBytes(e.reals[i]))
			e.reals[i] = e.reals[i][:0]
		case enum.KeyListColumn:
			data = newData(dataType, e.length, []arrow.ArrayData{e.keys.take()}, e.keyEnds.take())
		}
		columns = append(columns, array.MakeFromData(data))
	}
	batch := array.NewRecordBatch(e.schema, columns, int64(e.length))
	e.length = 0
	e.buffer, err = e.write(e.buffer[:0], batch)
	return e.buffer, false, err
}

// newData wraps buffers as an array without nulls. The garbage collector owns their
// memory, so nothing needs to be released.
func newData(t arrow.DataType, length int, children []arrow.ArrayData, contents ...[]byte) arrow.ArrayData {
	buffers := []*memory.Buffer{nil}
	for _, content := range contents {
		buffers = append(buffers, memory.NewBufferBytes(content))
	}
	return array.NewData(t, length, buffers, children, 0, 0)
}

// ends is an Arrow offsets buffer: a zero, followed by the end of each item.
type ends []int32

// extend adds n items, and returns their ends for the caller to fill in.
func (e *ends) extend(n int) []int32 {
	if len(*e) == 0 {
		*e = append(*e, 0)
	}
	*e = slices.Grow(*e, n)[:len(*e)+n]
	return (*e)[len(*e)-n:]
}

func (e *ends) take() []byte {
	content := arrow.GetBytes(*e)
	*e = (*e)[:0]
	return content
}

// A textColumn builds an Arrow array of strings.
type textColumn struct {
	text []byte
	ends ends
}

// addEach appends the value of each id.
func (t *textColumn) addEach(v *escapedValues, ids []uint32) {
	text, ends := t.text, t.ends.extend(len(ids))
	ready := v.ready.Load()
	for i, id := range ids {
		if ready && v.slots[id][tagIndex] < tagLong {
			text = v.slots[id].appendTo(text)
		} else {
			text, _ = v.appendValue(text, id)
		}
		ends[i] = int32(len(text))
	}
	t.text = text
}

// addCopies appends the value of id n times.
func (t *textColumn) addCopies(v *escapedValues, id uint32, n int) {
	start := len(t.text)
	text, _ := v.appendValue(t.text, id)
	length, end, ends := len(text)-start, len(text), t.ends.extend(n)
	for i := range ends {
		ends[i] = int32(end)
		end += length
	}
	// Each round doubles the number of copies.
	for end := start + n*length; len(text) < end; {
		text = append(text, text[start:min(len(text), start+end-len(text))]...)
	}
	t.text = text
}

func (t *textColumn) size() int { return len(t.text) + 4*len(t.ends) }

func (t *textColumn) take() arrow.ArrayData {
	t.ends.extend(0)
	length, text := len(t.ends)-1, t.text
	t.text = text[:0]
	return newData(arrow.BinaryTypes.String, length, nil, t.ends.take(), text)
}
