// Package parquet reads Parquet files as rows of text.
//
// A [File] has columns, of which [File.Project] selects those to read. Each goroutine then
// reads whole row groups through its own [Rows]. A value becomes the text that DuckDB
// prints for it, and a list becomes a JSON array of such texts.
//
// A file is laid out like this:
//
//	file          = "PAR1", row groups, footer, footer length, "PAR1"
//	row group     = one column chunk for each leaf of the schema
//	column chunk  = [dictionary page], data pages
//	data page     = header, repetition levels, definition levels, encoded values
//
// Libraries parse the footer and decompress pages. The pages are decoded here, for two
// reasons that were measured against the column readers of arrow-go 18.9. Those take 1.5
// times the CPU on 64-bit ids, and 2.5 to 3.5 times on e-mail addresses and UUIDs. Also,
// five changed bytes in a file of 10 kB can make them panic or allocate gigabytes.
package parquet

import (
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/parquet/metadata"
)

// A Parquet file begins and ends with one of these magic strings.
const (
	Magic          = "PAR1"
	EncryptedMagic = "PARE"
)

const (
	// Run-length encoding lets a few bytes stand for billions of equal rows. To stop such
	// decompression bombs, a file may have at most freeRows plus rowsPerByte for each of
	// its bytes.
	freeRows    = 1 << 24
	rowsPerByte = 1000
)

// A File is an open Parquet file.
type File struct {
	src     io.ReaderAt
	dataEnd int64 // the offset of the footer
	meta    *metadata.FileMetaData
	columns []column
	// untypedLeaves are the indexes of the leaves whose logical type is unknown.
	untypedLeaves []int
	buffered      atomic.Int64 // bytes in the page buffers of all Rows
}

// Open reads the footer of a file.
func Open(src io.ReaderAt, size int64) (_ *File, err error) {
	defer catch(&err)
	f := &File{src: src}
	footer := f.readFooter(size)
	f.untypedLeaves = prepareFooter(footer)
	f.meta = parseFooter(footer)
	f.columns = columnsOf(f.meta.Schema)
	var rows int64
	for _, group := range f.meta.RowGroups {
		check(group.NumRows >= 0 && rows+group.NumRows >= rows, "a row group has an impossible number of rows")
		check(len(group.Columns) == f.meta.NumColumns(), "a row group does not have the schema's columns")
		rows += group.NumRows
	}
	// Early writers in Rust left the total at 0.
	check(rows == f.meta.NumRows || f.meta.NumRows == 0, "the row groups do not add up to the file's rows")
	f.meta.NumRows = rows
	if rows > freeRows+rowsPerByte*size {
		return nil, fmt.Errorf("the Parquet file claims %d rows in %d bytes, which may be a decompression bomb; if you trust the file, convert it to CSV and pipe that in", rows, size)
	}
	return f, nil
}

// read fills a buffer from an offset, or fails.
func (f *File) read(into []byte, offset int64) {
	n, err := f.src.ReadAt(into, offset)
	if n < len(into) {
		fail(fmt.Errorf("cannot read the file: %w", err))
	}
}

// Columns returns the names of the columns. A struct's fields are columns of their own, as
// in user.id.
func (f *File) Columns() []string {
	names := make([]string, len(f.columns))
	for i, c := range f.columns {
		names[i] = c.name
	}
	return names
}

// UntypedColumns returns the names of the projected columns that have a logical type
// which this package does not know. Their values are read as they are stored.
func (f *File) UntypedColumns() (names []string) {
	isUntyped := func(leaf *node) bool { return slices.Contains(f.untypedLeaves, leaf.index) }
	for _, c := range f.columns {
		if slices.ContainsFunc(c.appendUsedLeaves(nil), isUntyped) {
			names = append(names, c.name)
		}
	}
	return names
}

// Len returns the number of rows.
func (f *File) Len() int { return int(f.meta.NumRows) }

// Groups returns the number of row groups.
func (f *File) Groups() int { return len(f.meta.RowGroups) }

// GroupLen returns the number of rows in a row group.
func (f *File) GroupLen(group int) int { return int(f.meta.RowGroups[group].NumRows) }

// Readers returns how many [Rows] fit in the memory limit, judging by the largest row
// group.
func (f *File) Readers() int {
	var leaves []*node
	for _, c := range f.columns {
		leaves = c.appendUsedLeaves(leaves)
	}
	sizes := []int64{1}
	for _, group := range f.meta.RowGroups {
		var size int64
		for _, leaf := range leaves {
			chunk := group.Columns[leaf.index]
			if chunk.MetaData != nil {
				size += min(max(chunk.MetaData.TotalUncompressedSize, 0), maxBufferedBytes)
			}
		}
		sizes = append(sizes, size)
	}
	// A page is held both compressed and decompressed, in buffers with some spare capacity.
	return int(max(1, maxBufferedBytes/3/slices.Max(sizes)))
}
