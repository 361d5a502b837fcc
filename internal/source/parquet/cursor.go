package parquet

import (
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/apache/arrow-go/v18/parquet"
	"golang.org/x/sys/cpu"
)

// A cursor iterates over the entries of one leaf in a column chunk. An entry is a value or
// a null.
type cursor struct {
	*node
	appendText textFunc
	pageReader *pageReader

	at     levels // the levels of the current entry
	ended  bool   // the chunk has no more entries
	values decoder

	chunk                    chunk
	inPage                   int // how many entries of the page follow the current one
	definitions, repetitions runs
	page, dictionaryPage     []byte
	dictionary               *dictionary // nil until the chunk's dictionary page is read
	dictionaryMemory         dictionary  // the memory that dictionary points to, reused for each chunk

	_ cpu.CacheLinePad
}

func newCursor(leaf *node, pages *pageReader) *cursor {
	return &cursor{node: leaf, appendText: textOf(leaf.primitive), pageReader: pages}
}

// start moves to the first entry of a column chunk.
func (c *cursor) start(chunk chunk) {
	c.chunk, c.inPage, c.at, c.ended, c.dictionary = chunk, 0, levels{}, false, nil
	c.advance()
	check(!c.ended && c.at.repetition == 0, "it does not start with a row")
}

// advance moves to the next entry. The previous value is no longer valid after it.
func (c *cursor) advance() {
	for c.inPage == 0 {
		if c.chunk.entries == 0 {
			c.at, c.ended = levels{}, true
			return
		}
		c.readPage()
	}
	c.inPage--
	if c.definition > 0 {
		c.at.definition = c.definitions.next()
		check(c.at.definition <= c.definition, "a value lies deeper than the schema allows")
	}
	if c.repetition > 0 {
		c.at.repetition = c.repetitions.next()
		check(c.at.repetition <= c.repetition, "a list lies deeper than the schema allows")
	}
}

// readPage reads the chunk's next page. Only a data page supplies new entries to the cursor.
func (c *cursor) readPage() {
	h, stored := c.pageReader.nextPage(&c.chunk)
	var data []byte
	switch h.kind {
	case dictionaryPage:
		check(c.dictionary == nil, "it has two dictionaries")
		c.dictionary = &c.dictionaryMemory
		c.dictionary.load(c.pageReader.decompressInto(&c.dictionaryPage, stored, h.size, c.chunk.codec), h.entries, c.width(), c.pageReader.file)
		return
	case dataPage:
		data = c.pageReader.decompressInto(&c.page, stored, h.size, c.chunk.codec)
		c.repetitions, data = prefixedLevels(data, c.repetition, h.repetitionEncoding)
		c.definitions, data = prefixedLevels(data, c.definition, h.definitionEncoding)
	case dataPageV2:
		data = c.decompressV2(h, stored)
	default:
		return
	}
	check(int64(h.entries) <= c.chunk.entries, "a page has more values than its column")
	c.chunk.entries -= int64(h.entries)
	c.inPage, c.values = h.entries, c.newDecoder(parquet.Encoding(h.encoding), data, h.entries)
}

// decompressV2 reads a version 2 data page, whose levels are never compressed, and returns
// its encoded values.
func (c *cursor) decompressV2(h pageHeader, stored []byte) []byte {
	split := h.repetitionBytes + h.definitionBytes
	check(split <= min(len(stored), h.size), "a page is shorter than its levels")
	c.pageReader.file.resize(&c.page, h.size)
	copy(c.page, stored[:split])
	if h.compressed == 0 {
		c.pageReader.decompress(c.page[split:], stored[split:], uncompressed)
	} else {
		c.pageReader.decompress(c.page[split:], stored[split:], c.chunk.codec)
	}
	c.repetitions = runs{data: c.page[:h.repetitionBytes], width: bits.Len32(c.repetition)}
	c.definitions = runs{data: c.page[h.repetitionBytes:split], width: bits.Len32(c.definition)}
	return c.page[split:]
}

// prefixedLevels splits the levels off a version 1 data page. If the highest possible
// level is 0, none are stored.
func prefixedLevels(data []byte, highest uint32, encoding int) (_ runs, rest []byte) {
	if highest == 0 {
		return runs{}, data
	}
	if e := parquet.Encoding(encoding); e != parquet.Encodings.RLE {
		fail(unknownEncoding(e))
	}
	encoded, rest := cutPrefixed(data)
	return runs{data: encoded, width: bits.Len32(highest)}, rest
}

// cutPrefixed splits off a byte string that is preceded by its length in four bytes.
func cutPrefixed(data []byte) (head, rest []byte) {
	check(len(data) >= 4, pageEndsEarly)
	end := 4 + uint64(binary.LittleEndian.Uint32(data))
	check(end <= uint64(len(data)), pageEndsEarly)
	return data[4:end], data[end:]
}

const pageEndsEarly = "a page ends before its last value"

// width returns the size of a value in bytes, or 0 if that varies.
func (n *node) width() int {
	switch t := n.primitive.PhysicalType(); t {
	case parquet.Types.ByteArray:
		return 0
	case parquet.Types.FixedLenByteArray:
		check(n.primitive.TypeLength() > 0, "its values have no length")
		return n.primitive.TypeLength()
	case parquet.Types.Boolean, parquet.Types.Int32, parquet.Types.Int64, parquet.Types.Int96, parquet.Types.Float, parquet.Types.Double:
		return t.ByteSize()
	}
	damaged("its type is unknown")
	return 0
}

// newDecoder returns the decoder for a page's values.
func (c *cursor) newDecoder(encoding parquet.Encoding, data []byte, entries int) decoder {
	e, width := &parquet.Encodings, c.width()
	isBoolean := c.primitive.PhysicalType() == parquet.Types.Boolean
	switch {
	case len(data) == 0: // All entries are null.
		return &plainTexts{}
	case encoding == e.Plain && isBoolean:
		return &booleans{runs{packed: data, inPacked: 8 * len(data), width: 1}}
	case encoding == e.RLE && isBoolean:
		encoded, _ := cutPrefixed(data)
		return &booleans{runs{data: encoded, width: 1}}
	case encoding == e.Plain && width == 0:
		return &plainTexts{data: data}
	case encoding == e.Plain:
		return &plainFixed{data: data, width: width}
	case encoding == e.PlainDict || encoding == e.RLEDict:
		check(c.dictionary != nil && data[0] <= 32, "a page does not fit a dictionary")
		return &indexed{dictionary: c.dictionary, indexes: runs{data: data[1:], width: int(data[0])}}
	case encoding == e.DeltaBinaryPacked && (width == 4 || width == 8):
		return &deltaIntegers{deltas: newDeltas(data, entries), width: width}
	case encoding == e.DeltaLengthByteArray && width == 0:
		return newDeltaTexts(data, entries)
	case encoding == e.DeltaByteArray:
		return newPrefixedTexts(data, entries, width)
	case encoding == e.ByteStreamSplit && width > 0:
		check(len(data)%width == 0, pageEndsEarly)
		return &splitStreams{data: data, count: len(data) / width, value: make([]byte, width)}
	}
	fail(unknownEncoding(encoding))
	return nil
}

func unknownEncoding(e parquet.Encoding) error {
	return fmt.Errorf("the Parquet file is damaged, or has an encoding that costar does not read (number %d); save it again with another program", int(e))
}
