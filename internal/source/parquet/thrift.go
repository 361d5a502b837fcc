package parquet

import "encoding/binary"

// These are the type codes of Thrift's compact protocol, in which Parquet writes its
// footer and page headers.
const (
	thriftTrue = 1 + iota
	thriftFalse
	thriftByte
	thriftInt16
	thriftInt32
	thriftInt64
	thriftDouble
	thriftBinary
	thriftList
	thriftSet
	thriftMap
	thriftStruct
)

// A thrift reads Thrift's compact protocol. After malformed input it sets broken, and then
// returns only zeros.
type thrift struct {
	data   []byte
	broken bool
	depth  int
	items  int // how many structs and list elements it has read

	fieldHeader []byte // the remaining data, starting at the header of the latest field
}

func (t *thrift) stop() { t.data, t.broken = nil, true }

func (t *thrift) discard(n uint64) {
	if n > uint64(len(t.data)) {
		t.stop()
		return
	}
	t.data = t.data[n:]
}

func (t *thrift) byte() (b byte) {
	if len(t.data) > 0 {
		b = t.data[0]
	}
	t.discard(1)
	return b
}

func (t *thrift) unsigned() uint64 {
	v, n := binary.Uvarint(t.data)
	if n <= 0 {
		t.stop()
		return 0
	}
	t.data = t.data[n:]
	return v
}

// integer reads a zigzag-encoded integer of up to 32 bits.
func (t *thrift) integer() int {
	v := t.unsigned()
	if v>>32 != 0 {
		t.stop()
	}
	return int(int32(unzigzag(v)))
}

func unzigzag(v uint64) uint64 { return v>>1 ^ -(v & 1) }

// list reads the header of a list.
func (t *thrift) list() (length int, kind byte) {
	head := t.byte()
	n := uint64(head >> 4)
	if n == 15 {
		n = t.unsigned()
	}
	if n > uint64(len(t.data)) {
		t.stop()
		return 0, 0
	}
	t.items += int(n)
	return int(n), head & 15
}

// fields reads a struct, and calls take for each field. take either reads the value and
// returns true, or returns false to have it skipped.
func (t *thrift) fields(take func(id int, kind byte) bool) {
	t.items++
	for id := 0; ; {
		t.fieldHeader = t.data
		head := t.byte()
		if head == 0 {
			return
		}
		id += int(head >> 4)
		if head>>4 == 0 {
			id = t.integer()
		}
		if id != int(int16(id)) {
			t.stop()
			return
		}
		kind := head & 15
		taken := take(id, kind)
		if !taken {
			t.skip(kind)
		}
	}
}

// integers reads a struct, and stores the integer and boolean fields whose ids are in the
// map.
func (t *thrift) integers(into map[int]*int) {
	t.fields(func(id int, kind byte) bool { return t.setInteger(into[id], kind) })
}

// setInteger reads an integer or a boolean, and reports whether it did.
func (t *thrift) setInteger(into *int, kind byte) bool {
	switch {
	case into == nil:
		return false
	case kind == thriftInt32:
		*into = t.integer()
	case kind == thriftTrue || kind == thriftFalse:
		*into = int(thriftFalse - kind)
	default:
		return false
	}
	return true
}

func (t *thrift) skip(kind byte) {
	t.depth++
	if t.depth > maxDepth {
		t.stop()
	}
	switch kind {
	case thriftTrue, thriftFalse:
	case thriftByte:
		t.discard(1)
	case thriftInt16, thriftInt32, thriftInt64:
		t.unsigned()
	case thriftDouble:
		t.discard(8)
	case thriftBinary:
		t.discard(t.unsigned())
	case thriftList, thriftSet:
		for n, kind := t.list(); n > 0 && !t.broken; n-- {
			t.skip(max(kind, thriftByte)) // In a list, a boolean takes a byte.
		}
	case thriftStruct:
		t.fields(func(int, byte) bool { return false })
	default: // Parquet has no maps.
		t.stop()
	}
	t.depth--
}
