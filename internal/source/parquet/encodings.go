package parquet

import (
	"encoding/binary"

	"golang.org/x/sys/cpu"
)

// A decoder returns the values of a page one by one, in their PLAIN encoding but without a
// length prefix. A value is valid until the next call.
type decoder interface{ next() []byte }

// The most common decoders are padded to avoid false sharing. Each row writes to them, and
// another goroutine's decoder may be allocated next to them.

// plainTexts decodes PLAIN values of varying length.
type plainTexts struct {
	data []byte
	_    cpu.CacheLinePad
}

func (d *plainTexts) next() (value []byte) {
	value, d.data = cutPrefixed(d.data)
	return value
}

// plainFixed decodes PLAIN values of a fixed width.
type plainFixed struct {
	data  []byte
	width int
	_     cpu.CacheLinePad
}

func (d *plainFixed) next() (value []byte) {
	check(d.width <= len(d.data), pageEndsEarly)
	value, d.data = d.data[:d.width], d.data[d.width:]
	return value
}

type booleans struct{ bits runs }

var falseAndTrue = []byte{0, 1}

func (d *booleans) next() []byte { return falseAndTrue[d.bits.next()&1:][:1] }

// splitStreams decodes BYTE_STREAM_SPLIT, which stores the first byte of every value, then
// the second byte of every value, and so on.
type splitStreams struct {
	data, value []byte
	count, read int
}

func (d *splitStreams) next() []byte {
	check(d.read < d.count, pageEndsEarly)
	for i := range d.value {
		d.value[i] = d.data[i*d.count+d.read]
	}
	d.read++
	return d.value
}

// A dictionary holds the values that the pages of a column chunk refer to by index.
type dictionary struct {
	data          []byte
	length, width int
	starts        []uint32 // the offset of each value, if their width varies
}

func (d *dictionary) load(data []byte, length, width int, f *File) {
	d.data, d.length, d.width = data, length, width
	if width > 0 {
		check(length <= len(data)/width, pageEndsEarly)
		return
	}
	check(length <= len(data)/4, pageEndsEarly)
	if length > len(d.starts) {
		f.reserve(4 * (length - len(d.starts)))
		d.starts = make([]uint32, length)
	}
	for i, rest := 0, data; i < length; i++ {
		d.starts[i] = uint32(len(data) - len(rest))
		_, rest = cutPrefixed(rest)
	}
}

// indexed decodes a page of indexes into a dictionary.
type indexed struct {
	*dictionary
	indexes runs
	_       cpu.CacheLinePad
}

func (d *indexed) next() []byte {
	i := d.indexes.next()
	check(i < uint32(d.length), "a value is missing from its dictionary")
	if d.width > 0 {
		return d.data[int(i)*d.width:][:d.width]
	}
	value, _ := cutPrefixed(d.data[d.starts[i]:])
	return value
}

// runs decodes Parquet's hybrid of run-length encoding and bit packing, which stores
// levels and dictionary indexes. Each run either repeats one number, or packs several
// numbers into width bits each.
type runs struct {
	data  []byte
	width int

	repeats int // how often value is still to be repeated
	value   uint32

	packed   []byte // the current bit-packed run and the bytes after it, so that whole words can be loaded
	inPacked int    // the numbers that remain in that run
	bit      uint64
}

func (r *runs) next() uint32 {
	if r.repeats > 0 {
		r.repeats--
		return r.value
	}
	return r.nextSlow()
}

// nextSlow is the part of next that is too large to be inlined.
func (r *runs) nextSlow() uint32 {
	for r.inPacked == 0 {
		r.startRun()
		if r.repeats > 0 {
			r.repeats--
			return r.value
		}
	}
	r.inPacked--
	v := bitsAt(r.packed, r.bit, r.width)
	r.bit += uint64(r.width)
	return uint32(v)
}

func (r *runs) startRun() {
	head := cutUvarint(&r.data)
	count := min(head>>1, 1<<27)
	if head&1 == 0 {
		size := (r.width + 7) / 8
		check(size <= len(r.data), pageEndsEarly)
		r.repeats, r.value, r.data = int(min(head>>1, 1<<31-1)), uint32(bitsAt(r.data, 0, r.width)), r.data[size:]
		return
	}
	// Some writers leave out the padding of the last run.
	size := min(count*uint64(r.width), uint64(len(r.data)))
	r.packed, r.data, r.bit, r.inPacked = r.data, r.data[size:], 0, 8*int(count)
}

// bitsAt returns the width bits that start at a bit offset, counting from the lowest bit
// of each byte.
func bitsAt(data []byte, bit uint64, width int) uint64 {
	at, shift, mask := bit/8, bit%8, uint64(1)<<width-1
	if at+8 <= uint64(len(data)) && width <= 56 {
		return binary.LittleEndian.Uint64(data[at:]) >> shift & mask
	}
	check(bit+uint64(width) <= 8*uint64(len(data)), pageEndsEarly)
	var padded [9]byte
	copy(padded[:], data[at:])
	return (binary.LittleEndian.Uint64(padded[:])>>shift | uint64(padded[8])<<(64-shift)) & mask
}

func cutUvarint(data *[]byte) uint64 {
	v, n := binary.Uvarint(*data)
	check(n > 0, pageEndsEarly)
	*data = (*data)[n:]
	return v
}
