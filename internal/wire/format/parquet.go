package format

import (
	"bytes"
	"fmt"
	"sync"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/schema"
)

// A row group is kept in memory until it is complete. It ends with the batch that takes
// it past either of these limits.
const (
	rowGroupRows  = 1 << 20
	rowGroupBytes = 32 << 20 // before compression
)

// A parquetFile collects the batches of all lanes. A stream that has failed never writes
// the footer, so no reader mistakes an incomplete answer for a valid Parquet file.
//
// It does not use the library's pqarrow package, which would link gRPC into the binary.
type parquetFile struct {
	mu      sync.Mutex
	writer  *file.Writer
	output  bytes.Buffer // what the writer has produced since the last drain
	drained []byte

	group       file.BufferedRowGroupWriter // nil between row groups
	rows, bytes int                         // in the group

	// These are scratch buffers.
	texts                    []parquet.ByteArray
	definitions, repetitions []int16
}

func parquetLayout(src source) (layout, error) {
	columns := arrowSchema(src)
	var fields schema.FieldList
	for _, column := range columns.Fields() {
		fields = append(fields, parquetField(column.Name, column.Type))
	}
	root := schema.MustGroup(schema.NewGroupNode("schema", parquet.Repetitions.Required, fields, noFieldID))
	// Rows come in no order, so statistics would let a reader skip nothing.
	properties := parquet.NewWriterProperties(parquet.WithCompression(compress.Codecs.Snappy),
		parquet.WithDictionaryDefault(false), parquet.WithStats(false))

	f := &parquetFile{}
	var err error
	f.writer, err = file.NewParquetWriterWithError(&f.output, root, file.WithWriterProps(properties))
	if err != nil {
		return layout{}, fmt.Errorf("write Parquet: %w", err)
	}
	return layout{newEncoder: batchEncoders(src, columns, f.add), drain: f.drain}, nil
}

const noFieldID = -1

func parquetField(name string, t arrow.DataType) schema.Node {
	required := parquet.Repetitions.Required
	switch t := t.(type) {
	case *arrow.Int64Type:
		return schema.NewInt64Node(name, required, noFieldID)
	case *arrow.Float64Type:
		return schema.NewFloat64Node(name, required, noFieldID)
	case *arrow.ListType:
		return schema.MustGroup(schema.ListOfWithName(name, parquetField("element", t.Elem()), required, noFieldID))
	}
	return schema.MustPrimitive(schema.NewPrimitiveNodeLogical(name, required, schema.StringLogicalType{}, parquet.Types.ByteArray, 0, noFieldID))
}

// add is a [batchWriter] that appends nothing, because drain returns the bytes.
func (f *parquetFile) add(dst []byte, batch arrow.RecordBatch) (_ []byte, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.group == nil {
		f.group, err = f.writer.AppendBufferedRowGroupChecked()
	}
	for c := 0; c < int(batch.NumCols()) && err == nil; c++ {
		err = f.addColumn(c, batch.Column(c))
	}
	f.rows += int(batch.NumRows())
	if err == nil && (f.rows >= rowGroupRows || f.bytes >= rowGroupBytes) {
		err = f.group.Close()
		f.group, f.rows, f.bytes = nil, 0, 0
	}
	if err != nil {
		return nil, fmt.Errorf("write Parquet row group: %w", err)
	}
	return dst, nil
}

func (f *parquetFile) addColumn(c int, values arrow.Array) error {
	column, err := f.group.Column(c)
	if err != nil {
		return err
	}
	f.bytes += int(values.Data().SizeInBytes())
	switch values := values.(type) {
	case *array.Int64:
		_, err = column.(*file.Int64ColumnChunkWriter).WriteBatch(values.Values(), nil, nil)
	case *array.Float64:
		_, err = column.(*file.Float64ColumnChunkWriter).WriteBatch(values.Values(), nil, nil)
	case *array.String:
		_, err = column.(*file.ByteArrayColumnChunkWriter).WriteBatch(f.byteArrays(values), nil, nil)
	case *array.List:
		f.computeLevels(values.Offsets())
		_, err = column.(*file.ByteArrayColumnChunkWriter).WriteBatch(f.byteArrays(values.ListValues().(*array.String)), f.definitions, f.repetitions)
	}
	return err
}

// byteArrays returns the strings of an Arrow array as slices of its memory.
func (f *parquetFile) byteArrays(values *array.String) []parquet.ByteArray {
	f.texts = f.texts[:0]
	if values.Len() == 0 {
		return nil
	}
	text, ends := values.ValueBytes(), values.ValueOffsets()
	for i := 1; i < len(ends); i++ {
		f.texts = append(f.texts, text[ends[i-1]:ends[i]])
	}
	return f.texts
}

// computeLevels converts Arrow's list offsets to Parquet's levels. The repetition level
// is 0 where a list begins, and the definition level is 0 for an empty list.
func (f *parquetFile) computeLevels(ends []int32) {
	f.definitions, f.repetitions = f.definitions[:0], f.repetitions[:0]
	for i := 1; i < len(ends); i++ {
		length := ends[i] - ends[i-1]
		for element := range max(length, 1) {
			f.definitions = append(f.definitions, int16(min(length, 1)))
			f.repetitions = append(f.repetitions, int16(min(element, 1)))
		}
	}
}

func (f *parquetFile) drain(last bool) ([]byte, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if last {
		if err := f.writer.Close(); err != nil {
			return nil, fmt.Errorf("write Parquet footer: %w", err)
		}
	}
	f.drained = append(f.drained[:0], f.output.Bytes()...)
	f.output.Reset()
	return f.drained, nil
}
