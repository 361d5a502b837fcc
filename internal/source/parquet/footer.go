package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/apache/arrow-go/v18/parquet/metadata"

	"github.com/costar-db/costar/internal/source/notes"
)

const (
	maxFooterBytes = 64 << 20
	// maxFooterItems bounds the memory of the parsed footer.
	maxFooterItems = 4 << 20
	// maxDepth bounds the nesting of the schema and of Thrift structs.
	maxDepth = 64
)

var (
	errEncrypted   = errors.New("the Parquet file is encrypted; save it without encryption")
	errLargeFooter = errors.New("the Parquet file's footer is too large; save it with fewer columns or larger row groups")
)

// readFooter returns the footer's bytes. A file ends with the footer, its length in four
// bytes, and the magic.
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

// parseFooter decodes a footer that has passed through prepareFooter.
func parseFooter(footer []byte) *metadata.FileMetaData {
	defer func() {
		// The library panics on some schemas.
		if cause := recover(); cause != nil {
			damaged("its footer is invalid: " + notes.Quote(fmt.Sprint(cause)))
		}
	}()
	meta, err := metadata.NewFileMetaData(footer, nil)
	if err != nil {
		panic(err)
	}
	return meta
}

// prepareFooter makes a footer safe for the library to parse. It validates the counts that
// determine how much memory the library allocates and how deeply it recurses.
//
// It also hides each logical type that this package does not decode, because the library
// rejects the whole file if it does not know one of the types. The format lets a reader fall
// back to the physical type. The result lists the leaves whose type was hidden.
func prepareFooter(footer []byte) (untypedLeaves []int) {
	const schemaField = 2
	t := thrift{data: footer}
	t.fields(func(id int, kind byte) bool {
		if id != schemaField || kind != thriftList {
			return false
		}
		// The schema is a tree in depth-first order. For each group above the current
		// element, open counts the children that are still to come.
		var open []int
		leaves := 0
		n, _ := t.list()
		for i := 0; i < n && !t.broken; i++ {
			for len(open) > 0 && open[len(open)-1] == 0 {
				open = open[:len(open)-1]
			}
			if len(open) > 0 {
				open[len(open)-1]--
			}
			children, hidden := t.schemaElement()
			check(0 <= children && children < n-i && len(open) < maxDepth, "its schema is not a tree, or is too deep")
			open = append(open, children)
			if children == 0 && hidden {
				untypedLeaves = append(untypedLeaves, leaves)
			}
			if children == 0 {
				leaves++
			}
		}
		return true
	})
	check(!t.broken, "its footer cannot be read")
	if t.items > maxFooterItems {
		fail(errLargeFooter)
	}
	return untypedLeaves
}

// schemaElement reads one element of the schema, and hides its logical type if that is unknown.
func (t *thrift) schemaElement() (children int, hidden bool) {
	const childrenField, logicalTypeField = 5, 10
	t.fields(func(id int, kind byte) bool {
		if id == childrenField {
			return t.setInteger(&children, kind)
		}
		if id != logicalTypeField || kind != thriftStruct {
			return false
		}
		header := t.fieldHeader
		if !t.knownLogicalType() {
			incrementFieldID(header)
			hidden = true
		}
		return true
	})
	return children, hidden
}

// knownLogicalType reads the union that holds a logical type, and reports whether this
// package knows the type. The id of the union's only field identifies the type.
func (t *thrift) knownLogicalType() (known bool) {
	const (
		timeType, timestampType, reservedType, float16Type = 7, 8, 9, 15
		unitField, nanosecondsUnit                         = 2, 3
	)
	t.fields(func(id int, kind byte) bool {
		known = 1 <= id && id <= float16Type && id != reservedType
		if id != timeType && id != timestampType || kind != thriftStruct {
			return false
		}
		t.fields(func(id int, kind byte) bool {
			if id != unitField || kind != thriftStruct {
				return false
			}
			t.fields(func(unit int, _ byte) bool {
				known = 1 <= unit && unit <= nanosecondsUnit
				return false
			})
			return true
		})
		return true
	})
	return known
}

// incrementFieldID turns the logical type, which is the last field that a schema element
// defines, into a field that the library does not know and skips.
func incrementFieldID(header []byte) {
	if header[0]>>4 != 0 {
		header[0] += 1 << 4 // The upper four bits hold the difference from the previous id.
	} else {
		header[1] += 2 // The id follows as a zigzag varint.
	}
}
