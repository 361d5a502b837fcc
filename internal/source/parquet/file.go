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
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/parquet/metadata"

	"github.com/costar-db/costar/internal/source/notes"
)

// A file begins and ends with one of these.
const (
	Magic          = "PAR1"
	EncryptedMagic = "PARE"
)

const (
	maxFooterBytes = 64 << 20
	// maxFooterItems bounds the memory of the parsed footer.
	maxFooterItems = 4 << 20
	maxDepth       = 64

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
	held    atomic.Int64 // bytes in the page buffers of all Rows
}

// Open reads the footer of a file.
func Open(src io.ReaderAt, size int64) (_ *File, err error) {
	defer catch(&err)
	f := &File{src: src}
	f.meta = parseFooter(f.readFooter(size))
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

func (f *File) readFooter(size int64) []byte {
	var tail [8]byte
	check(size >= int64(len(Magic)+len(tail)), "it is cut off")
	f.read(tail[:], size-int64(len(tail)))
	if string(tail[4:]) == EncryptedMagic {
		fail(errEncrypted)
	}
	check(string(tail[4:]) == Magic, "it has no footer, so it is cut off or still being written")
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	f.dataEnd = size - int64(len(tail)) - length
	check(f.dataEnd >= int64(len(Magic)), "its footer is longer than the file")
	if length > maxFooterBytes {
		fail(errLargeFooter)
	}
	footer := make([]byte, length)
	f.read(footer, f.dataEnd)
	return footer
}

var (
	errEncrypted   = errors.New("the Parquet file is encrypted; save it without encryption")
	errLargeFooter = errors.New("the Parquet file's footer is too large; save it with fewer columns or larger row groups")
)

func parseFooter(footer []byte) *metadata.FileMetaData {
	vetFooter(footer)
	defer func() {
		// The library panics at some schemas.
		if cause := recover(); cause != nil {
			damaged("its footer makes no sense: " + notes.Quote(fmt.Sprint(cause)))
		}
	}()
	meta, err := metadata.NewFileMetaData(footer, nil)
	if err != nil {
		panic(err)
	}
	return meta
}

// vetFooter checks the numbers by which the library allocates and recurses.
func vetFooter(footer []byte) {
	const schemaField, childrenField = 2, 5
	t := thrift{data: footer}
	t.fields(func(id int, kind byte) bool {
		if id != schemaField || kind != thriftList {
			return false
		}
		var open []int // for each group above the element, the children yet to come
		n, _ := t.list()
		for i := 0; i < n && !t.broken; i++ {
			for len(open) > 0 && open[len(open)-1] == 0 {
				open = open[:len(open)-1]
			}
			if len(open) > 0 {
				open[len(open)-1]--
			}
			children := 0
			t.integers(map[int]*int{childrenField: &children})
			check(0 <= children && children < n-i && len(open) < maxDepth, "its schema is no tree, or too deep")
			open = append(open, children)
		}
		return true
	})
	check(!t.broken, "its footer cannot be read")
	if t.items > maxFooterItems {
		fail(errLargeFooter)
	}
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
