package parquet

import "encoding/binary"

// deltas decodes integers that are stored as differences. These come in blocks, each
// with a least difference, and in those in miniblocks, each with a width in bits.
type deltas struct {
	data                   []byte // after the miniblock at hand
	miniblocks, miniLength int
	left                   int
	started                bool

	value, least uint64
	widths       []byte // of the block's miniblocks to come
	packed       []byte
	width        int
	inPacked     int
	bit          uint64
}

func newDeltas(data []byte, entries int) deltas {
	blockLength, miniblocks, count, first := cutUvarint(&data), cutUvarint(&data), cutUvarint(&data), cutUvarint(&data)
	check(blockLength <= 1<<24 && 0 < miniblocks && miniblocks <= blockLength && blockLength%(8*miniblocks) == 0 && count <= uint64(entries),
		"a page of differences makes no sense")
	return deltas{data: data, miniblocks: int(miniblocks), miniLength: int(blockLength / miniblocks), left: int(count), value: unzigzag(first)}
}

func (d *deltas) nextInteger() uint64 {
	check(d.left > 0, pageEndsEarly)
	d.left--
	if !d.started {
		d.started = true
		return d.value
	}
	if d.inPacked == 0 {
		d.startMiniblock()
	}
	d.value += d.least + bitsAt(d.packed, d.bit, d.width)
	d.inPacked, d.bit = d.inPacked-1, d.bit+uint64(d.width)
	return d.value
}

func (d *deltas) startMiniblock() {
	if len(d.widths) == 0 {
		d.least = unzigzag(cutUvarint(&d.data))
		check(d.miniblocks <= len(d.data), pageEndsEarly)
		d.widths, d.data = d.data[:d.miniblocks], d.data[d.miniblocks:]
	}
	d.width, d.widths = int(d.widths[0]), d.widths[1:]
	check(d.width <= 64, "a page of differences makes no sense")
	d.packed, d.inPacked, d.bit = d.data, d.miniLength, 0
	d.data = d.data[min(d.miniLength/8*d.width, len(d.data)):]
}

// after returns what follows the last integer, if none has been read.
func after(d deltas) []byte {
	for left := d.left - 1; left > 0; left -= d.miniLength {
		d.startMiniblock()
	}
	return d.data
}

type deltaIntegers struct {
	deltas
	width int
	bytes [8]byte
}

func (d *deltaIntegers) next() []byte {
	binary.LittleEndian.PutUint64(d.bytes[:], d.nextInteger())
	return d.bytes[:d.width]
}

// deltaTexts has the lengths of all values, and then their bytes.
type deltaTexts struct {
	lengths deltas
	data    []byte
}

func newDeltaTexts(data []byte, entries int) *deltaTexts {
	lengths := newDeltas(data, entries)
	return &deltaTexts{lengths, after(lengths)}
}

func (d *deltaTexts) next() (value []byte) {
	length := uint64(uint32(d.lengths.nextInteger()))
	check(length <= uint64(len(d.data)), pageEndsEarly)
	value, d.data = d.data[:length], d.data[length:]
	return value
}

// prefixedTexts says how much of the value before each one begins with, and has the rest.
type prefixedTexts struct {
	prefixes deltas
	suffixes *deltaTexts
	width    int // that all must have, or 0
	value    []byte
}

func newPrefixedTexts(data []byte, entries, width int) *prefixedTexts {
	prefixes := newDeltas(data, entries)
	return &prefixedTexts{prefixes: prefixes, suffixes: newDeltaTexts(after(prefixes), entries), width: width}
}

func (d *prefixedTexts) next() []byte {
	prefix, suffix := uint64(uint32(d.prefixes.nextInteger())), d.suffixes.next()
	check(prefix <= uint64(len(d.value)), "a value shares more with the one before than that has")
	if len(suffix) > MaxRowBytes {
		fail(errLongRow)
	}
	d.value = append(d.value[:prefix], suffix...)
	check(d.width == 0 || len(d.value) == d.width, "a value has the wrong length")
	return d.value
}
