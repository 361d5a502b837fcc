package parquet

import "encoding/binary"

// deltas decodes DELTA_BINARY_PACKED, in which integers are stored as differences:
//
//	page  = values per block, miniblocks per block, count, first value, blocks
//	block = minimum difference, a bit width for each miniblock, miniblocks
//
// A miniblock holds bit-packed differences, each reduced by its block's minimum.
type deltas struct {
	data                   []byte // the bytes after the current miniblock
	miniblocks, miniLength int    // miniblocks in a block, and values in a miniblock
	left                   int    // the values that remain
	started                bool   // the first value has been returned

	value, minDelta uint64 // the latest value, and the block's minimum difference
	widths          []byte // the bit widths of the block's remaining miniblocks
	packed          []byte // the current miniblock
	width           int
	inPacked        int    // the number of values that remain in the miniblock
	bit             uint64 // the bit offset of the next value
}

func newDeltas(data []byte, entries int) deltas {
	blockLength, miniblocks, count, first := cutUvarint(&data), cutUvarint(&data), cutUvarint(&data), cutUvarint(&data)
	check(blockLength <= 1<<24 && 0 < miniblocks && miniblocks <= blockLength && blockLength%(8*miniblocks) == 0 && count <= uint64(entries),
		"a delta-encoded page is invalid")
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
	d.value += d.minDelta + bitsAt(d.packed, d.bit, d.width)
	d.inPacked, d.bit = d.inPacked-1, d.bit+uint64(d.width)
	return d.value
}

func (d *deltas) startMiniblock() {
	if len(d.widths) == 0 {
		d.minDelta = unzigzag(cutUvarint(&d.data))
		check(d.miniblocks <= len(d.data), pageEndsEarly)
		d.widths, d.data = d.data[:d.miniblocks], d.data[d.miniblocks:]
	}
	d.width, d.widths = int(d.widths[0]), d.widths[1:]
	check(d.width <= 64, "a delta-encoded page is invalid")
	d.packed, d.inPacked, d.bit = d.data, d.miniLength, 0
	d.data = d.data[min(d.miniLength/8*d.width, len(d.data)):]
}

// bytesAfter returns the bytes that follow the last integer. No integer may have been read
// from d yet.
func bytesAfter(d deltas) []byte {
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

// deltaTexts decodes DELTA_LENGTH_BYTE_ARRAY, which stores the lengths of all values and
// then their bytes.
type deltaTexts struct {
	lengths deltas
	data    []byte
}

func newDeltaTexts(data []byte, entries int) *deltaTexts {
	lengths := newDeltas(data, entries)
	return &deltaTexts{lengths, bytesAfter(lengths)}
}

func (d *deltaTexts) next() (value []byte) {
	length := uint64(uint32(d.lengths.nextInteger()))
	check(length <= uint64(len(d.data)), pageEndsEarly)
	value, d.data = d.data[:length], d.data[length:]
	return value
}

// prefixedTexts decodes DELTA_BYTE_ARRAY, which stores for each value the length of the
// prefix that it shares with the previous value, and its suffix.
type prefixedTexts struct {
	prefixes deltas
	suffixes *deltaTexts
	width    int // the length that every value must have, or 0
	value    []byte
}

func newPrefixedTexts(data []byte, entries, width int) *prefixedTexts {
	prefixes := newDeltas(data, entries)
	return &prefixedTexts{prefixes: prefixes, suffixes: newDeltaTexts(bytesAfter(prefixes), entries), width: width}
}

func (d *prefixedTexts) next() []byte {
	prefix, suffix := uint64(uint32(d.prefixes.nextInteger())), d.suffixes.next()
	check(prefix <= uint64(len(d.value)), "a value's shared prefix is longer than the previous value")
	if len(suffix) > MaxRowBytes {
		fail(errLongRow)
	}
	d.value = append(d.value[:prefix], suffix...)
	check(d.width == 0 || len(d.value) == d.width, "a value has the wrong length")
	return d.value
}
