package parquet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"

	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

const (
	// maxBufferedBytes bounds the page buffers of all readers of a file. DuckDB's pages
	// reach 100 MiB.
	maxBufferedBytes = 512 << 20
	// To stop decompression bombs, a page larger than freePageBytes may have a compression
	// ratio of at most maxRatio.
	freePageBytes = 32 << 20
	maxRatio      = 1000

	maxHeaderBytes = 16 << 20
)

var errLargePages = fmt.Errorf("the Parquet file is damaged, or its pages need more than %d MiB at once; save it with smaller row groups", maxBufferedBytes>>20)

// A chunk is the unread part of a column chunk, which holds one leaf's pages in one row
// group.
type chunk struct {
	offset  int64
	entries int64
	codec   compress.Compression
}

var uncompressed = compress.Codecs.Uncompressed

func (f *File) chunk(group, leaf int) chunk {
	stored := f.meta.RowGroups[group].Columns[leaf]
	if stored.IsSetCryptoMetadata() {
		fail(errEncrypted)
	}
	if stored.GetFilePath() != "" {
		fail(errors.New("the Parquet file only lists other files; name those instead"))
	}
	meta := stored.MetaData
	check(meta != nil && meta.NumValues > 0, "it has no values")
	c := chunk{offset: meta.DataPageOffset, entries: meta.NumValues, codec: compress.Compression(meta.Codec)}
	if offset := meta.GetDictionaryPageOffset(); 0 < offset && offset < c.offset {
		c.offset = offset
	}
	return c
}

// These are the page types that are read. Others are skipped.
const (
	dataPage       = 0
	dictionaryPage = 2
	dataPageV2     = 3
)

type pageHeader struct {
	kind, size, storedSize int
	entries, encoding      int
	checksum               int
	hasChecksum            bool

	definitionEncoding, repetitionEncoding       int // only in a dataPage
	definitionBytes, repetitionBytes, compressed int // only in a dataPageV2
}

// pageHeader reads a PageHeader. The numbers are its field ids in parquet.thrift.
func (t *thrift) pageHeader() pageHeader {
	h := pageHeader{kind: -1, compressed: 1}
	const checksumField = 4
	t.fields(func(id int, kind byte) bool {
		switch {
		case kind != thriftStruct:
			h.hasChecksum = h.hasChecksum || id == checksumField
			return t.setInteger(map[int]*int{1: &h.kind, 2: &h.size, 3: &h.storedSize, checksumField: &h.checksum}[id], kind)
		case id == 5:
			t.integers(map[int]*int{1: &h.entries, 2: &h.encoding, 3: &h.definitionEncoding, 4: &h.repetitionEncoding})
		case id == 7:
			t.integers(map[int]*int{1: &h.entries})
		case id == 8:
			t.integers(map[int]*int{1: &h.entries, 4: &h.encoding, 5: &h.definitionBytes, 6: &h.repetitionBytes, 7: &h.compressed})
		default:
			return false
		}
		return true
	})
	return h
}

// A pageReader reads and decompresses pages. All cursors of one goroutine share it.
type pageReader struct {
	file   *File
	stored []byte
	zstd   *zstd.Decoder
}

// nextPage returns a page's header and its stored bytes, which are valid until the next
// call.
func (r *pageReader) nextPage(c *chunk) (pageHeader, []byte) {
	check(int64(len(Magic)) <= c.offset && c.offset < r.file.dataEnd, "a page lies outside the file")
	h := r.nextHeader(c)
	check(min(h.kind, h.size, h.storedSize, h.entries, h.definitionBytes, h.repetitionBytes) >= 0, "a page's header has a negative size or count")
	check(int64(h.storedSize) <= r.file.dataEnd-c.offset, "a page is longer than the file")
	check(h.size <= freePageBytes || h.size/maxRatio <= h.storedSize, "a page's compression ratio exceeds 1000:1")
	r.file.resize(&r.stored, h.storedSize)
	r.file.read(r.stored, c.offset)
	c.offset += int64(h.storedSize)
	check(!h.hasChecksum || crc32.ChecksumIEEE(r.stored) == uint32(h.checksum), "a page does not match its checksum")
	return h, r.stored
}

// nextHeader reads a page's header. The header's length is not stored, so nextHeader retries
// with larger reads until it can parse the header.
func (r *pageReader) nextHeader(c *chunk) pageHeader {
	rest := int(min(r.file.dataEnd-c.offset, maxHeaderBytes))
	for size := min(rest, 512); ; size = min(rest, 16*size) {
		r.file.resize(&r.stored, size)
		r.file.read(r.stored, c.offset)
		t := thrift{data: r.stored}
		h := t.pageHeader()
		if !t.broken {
			c.offset += int64(size - len(t.data))
			return h
		}
		check(size < rest, "a page's header cannot be read")
	}
}

// resize sets the length of a buffer to n without keeping its contents. Any growth counts
// against maxBufferedBytes.
func (f *File) resize(buffer *[]byte, n int) {
	if n > cap(*buffer) {
		capacity := n + min(n/8, math.MaxInt32-n)
		f.reserve(capacity - cap(*buffer))
		*buffer = make([]byte, capacity)
	}
	*buffer = (*buffer)[:n]
}

// reserve accounts for more buffer memory, or fails if that would exceed the limit.
func (f *File) reserve(bytes int) {
	if f.buffered.Add(int64(bytes)) > maxBufferedBytes {
		f.buffered.Add(-int64(bytes))
		fail(errLargePages)
	}
}

// decompressInto resizes a buffer and decompresses a page into it.
func (r *pageReader) decompressInto(buffer *[]byte, stored []byte, size int, codec compress.Compression) []byte {
	r.file.resize(buffer, size)
	r.decompress(*buffer, stored, codec)
	return *buffer
}

// decompress fills dst exactly. The codecs are never allowed to allocate their own output,
// since damaged data could make that any size.
func (r *pageReader) decompress(dst, src []byte, codec compress.Compression) {
	if len(dst) == 0 {
		return
	}
	dst = dst[:len(dst):len(dst)]
	var n int
	var err error
	switch codec {
	case uncompressed:
		n = len(src)
		copy(dst, src)
	case compress.Codecs.Snappy:
		n, err = snappy.DecodedLen(src)
		if n == len(dst) {
			_, err = snappy.Decode(dst, src)
		}
	case compress.Codecs.Zstd:
		if r.zstd == nil {
			r.zstd, _ = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true)) // It fails only for invalid options.
		}
		n, err = copyTo(dst)(r.zstd.DecodeAll(src, dst[:0]))
	case compress.Codecs.Lz4Raw:
		n, err = lz4.UncompressBlock(src, dst)
	case compress.Codecs.Lz4:
		n = unframeLZ4(dst, src)
		if n != len(dst) {
			n, err = lz4.UncompressBlock(src, dst)
		}
	case compress.Codecs.Gzip, compress.Codecs.Brotli:
		streaming, _ := compress.GetCodec(codec) // Both codecs are built in.
		n, err = copyTo(dst)(compress.Decode(streaming, dst, src))
	default:
		fail(fmt.Errorf("the Parquet file is compressed with %s, which costar does not read; save it with Snappy or zstd", codec))
	}
	check(err == nil && n == len(dst), "a page cannot be decompressed")
}

// copyTo returns a function that moves a codec's output into dst unless it is there
// already, and returns its length.
func copyTo(dst []byte) func(output []byte, err error) (int, error) {
	return func(output []byte, err error) (int, error) {
		if len(output) > 0 && &output[0] != &dst[0] {
			copy(dst, output)
		}
		return len(output), err
	}
}

// unframeLZ4 decompresses LZ4 in Hadoop's framing, in which each block is preceded by its
// decompressed and compressed lengths. Other writers use the same codec number for a block
// without framing.
func unframeLZ4(dst, src []byte) (n int) {
	for len(src) >= 8 {
		size, stored := binary.BigEndian.Uint32(src), uint64(binary.BigEndian.Uint32(src[4:]))
		if stored > uint64(len(src)-8) {
			break
		}
		got, err := lz4.UncompressBlock(src[8:8+stored], dst[n:])
		if err != nil || uint32(got) != size {
			break
		}
		n, src = n+got, src[8+stored:]
	}
	return n
}
