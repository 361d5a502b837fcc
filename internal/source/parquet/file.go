// Package parquet reads Parquet files as rows of text.
//
// A [File] has columns, of which [File.Project] picks those to read. Each goroutine
// then reads whole row groups through [Rows] of its own. A value becomes the text
// that DuckDB prints for it, and a list a JSON array of such texts.
//
// The footer, the schema and the codecs are libraries'. Pages are decoded here, for two
// reasons that were measured against the column readers of arrow-go 18.9. Those take 1.5
// times the CPU on 64-bit ids, and 2.5 to 3.5 times on e-mail addresses and UUIDs. And
// five changed bytes in a file of 10 kB make them panic, or allocate gigabytes.
package parquet

import (
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/parquet/metadata"
)

// A file begins and ends with one of these.
const (
	Magic          = "PAR1"
	EncryptedMagic = "PARE"
)

const (
	// A few bytes can stand for billions of equal rows.
	freeRows    = 1 << 24
	rowsPerByte = 1000
)

// A File is an open Parquet file.
type File struct {
	src     io.ReaderAt
	dataEnd int64
	meta    *metadata.FileMetaData
	columns []column
	// untypedLeaves are the indexes of the leaves whose logical type is unknown.
	untypedLeaves []int
	held          atomic.Int64 // bytes in the page buffers of all Rows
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
		return nil, fmt.Errorf("the Parquet file claims %d rows in %d bytes, as one without end would; if it is sound, pipe it in as CSV", rows, size)
	}
	return f, nil
}

func (f *File) read(into []byte, offset int64) {
	if n, err := f.src.ReadAt(into, offset); n < len(into) {
		fail(fmt.Errorf("cannot read the file: %w", err))
	}
}

// Columns names the columns. A struct's fields are columns of their own, as in user.id.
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

// Readers returns how many Rows there is memory for, going by the largest row group.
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
				size += min(max(chunk.MetaData.TotalUncompressedSize, 0), maxHeld)
			}
		}
		sizes = append(sizes, size)
	}
	// A page is held both packed and unpacked, in buffers with room to spare.
	return int(max(1, maxHeld/3/slices.Max(sizes)))
}
