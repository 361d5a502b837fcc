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
	// maxHeld bounds the page buffers of a file. DuckDB's pages reach 100 MiB.
	maxHeld = 512 << 20
	// A page that is larger than freePageBytes must not have shrunk more than maxRatio times.
	freePageBytes = 32 << 20
	maxRatio      = 1000

	maxHeaderBytes = 16 << 20
)

var errLargePages = fmt.Errorf("the Parquet file is damaged, or its pages need more than %d MiB at once; save it with smaller row groups", maxHeld>>20)

// A chunk is what is left of one leaf's pages in one row group.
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

// The kinds of page.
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

	definitionEncoding, repetitionEncoding       int // of a dataPage
	definitionBytes, repetitionBytes, compressed int // of a dataPageV2
}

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

// An unpacker reads pages, for all cursors of one goroutine.
type unpacker struct {
	file   *File
	stored []byte
	zstd   *zstd.Decoder
}

// nextPage returns a page as it is stored, valid until the next call.
func (u *unpacker) nextPage(c *chunk) (pageHeader, []byte) {
	check(int64(len(Magic)) <= c.offset && c.offset < u.file.dataEnd, "a page lies outside the file")
	h := u.nextHeader(c)
	check(min(h.kind, h.size, h.storedSize, h.entries, h.definitionBytes, h.repetitionBytes) >= 0, "a page's header makes no sense")
	check(int64(h.storedSize) <= u.file.dataEnd-c.offset, "a page is longer than the file")
	check(h.size <= freePageBytes || h.size/maxRatio <= h.storedSize, "a page unpacks to over a thousand times its size")
	u.file.resize(&u.stored, h.storedSize)
	u.file.read(u.stored, c.offset)
	c.offset += int64(h.storedSize)
	check(!h.hasChecksum || crc32.ChecksumIEEE(u.stored) == uint32(h.checksum), "a page does not match its checksum")
	return h, u.stored
}

// nextHeader reads more and more, since nothing tells how long a header is.
func (u *unpacker) nextHeader(c *chunk) pageHeader {
	rest := int(min(u.file.dataEnd-c.offset, maxHeaderBytes))
	for size := min(rest, 512); ; size = min(rest, 16*size) {
		u.file.resize(&u.stored, size)
		u.file.read(u.stored, c.offset)
		t := thrift{data: u.stored}
		if h := t.pageHeader(); !t.broken {
			c.offset += int64(size - len(t.data))
			return h
		}
		check(size < rest, "a page's header cannot be read")
	}
}

// resize gives a buffer n bytes of any content, within the file's allowance.
func (f *File) resize(buffer *[]byte, n int) {
	if n > cap(*buffer) {
		room := n + min(n/8, math.MaxInt32-n)
		f.hold(room - cap(*buffer))
		*buffer = make([]byte, room)
	}
	*buffer = (*buffer)[:n]
}

func (f *File) hold(bytes int) {
	if f.held.Add(int64(bytes)) > maxHeld {
		f.held.Add(-int64(bytes))
		fail(errLargePages)
	}
}

func (u *unpacker) unpack(buffer *[]byte, stored []byte, size int, codec compress.Compression) []byte {
	u.file.resize(buffer, size)
	u.decompress(*buffer, stored, codec)
	return *buffer
}

// decompress fills dst exactly. Left to themselves, codecs would make their own
// output, as large as the data says.
func (u *unpacker) decompress(dst, src []byte, codec compress.Compression) {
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
		if u.zstd == nil {
			u.zstd, _ = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true)) // fails only for bad options
		}
		n, err = filled(dst)(u.zstd.DecodeAll(src, dst[:0]))
	case compress.Codecs.Lz4Raw:
		n, err = lz4.UncompressBlock(src, dst)
	case compress.Codecs.Lz4:
		n = unframeLZ4(dst, src)
		if n != len(dst) {
			n, err = lz4.UncompressBlock(src, dst)
		}
	case compress.Codecs.Gzip, compress.Codecs.Brotli:
		streaming, _ := compress.GetCodec(codec) // both are built in
		n, err = filled(dst)(compress.Decode(streaming, dst, src))
	default:
		fail(fmt.Errorf("the Parquet file is compressed with %s, which costar does not read; save it with Snappy or zstd", codec))
	}
	check(err == nil && n == len(dst), "a page cannot be unpacked")
}

// filled makes sure that a codec's output is in dst, and returns its length.
func filled(dst []byte) func(output []byte, err error) (int, error) {
	return func(output []byte, err error) (int, error) {
		if len(output) > 0 && &output[0] != &dst[0] {
			copy(dst, output)
		}
		return len(output), err
	}
}

// unframeLZ4 unpacks blocks that each follow their two lengths, as Hadoop writes
// them. Others have written a bare block under the same name.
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
