package relation

import (
	"encoding/binary"
	"iter"
	"slices"
	"unsafe"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/pack"
)

// A recordRow is a record as it is stored in a bucket. All numbers are varints.
//
//	row   = length of the rest, packed id, stamp, tuple...
//	tuple = key×2            if the member is that of the tuple before
//	      | key×2+1, member  otherwise
//
// The packed id is what [pack.AppendField] writes. All tuples of a record usually
// have the same member, which is then stored once.
type recordRow []byte

func appendRow(dst, packedID []byte, r Record) []byte {
	start := len(dst)
	dst = append(dst, 0) // The length goes here. It usually fits in one byte.
	dst = append(dst, packedID...)
	dst = binary.AppendUvarint(dst, uint64(r.Stamp))
	for i, p := range r.Tuples {
		if i > 0 && p.Member == r.Tuples[i-1].Member {
			dst = binary.AppendUvarint(dst, uint64(p.Key)<<1)
			continue
		}
		dst = binary.AppendUvarint(dst, uint64(p.Key)<<1|1)
		dst = binary.AppendUvarint(dst, uint64(p.Member))
	}
	length := len(dst) - start - 1
	if length < 0x80 {
		dst[start] = byte(length)
		return dst
	}
	return slices.Replace(dst, start, start+1, binary.AppendUvarint(nil, uint64(length))...)
}

// cutNumber decodes the varint at the start of b.
func cutNumber(b []byte) (n uint64, rest []byte) {
	if b[0] < 0x80 {
		return uint64(b[0]), b[1:]
	}
	n, size := binary.Uvarint(b)
	return n, b[size:]
}

// cutRow splits a bucket after its first row.
func cutRow(bucket []byte) (first recordRow, rest []byte) {
	length, rest := cutNumber(bucket)
	end := len(bucket) - len(rest) + int(length)
	return bucket[:end], bucket[end:]
}

// rowsOf yields the rows of a bucket.
func rowsOf(bucket []byte) iter.Seq[recordRow] {
	return func(yield func(recordRow) bool) {
		for rest := bucket; len(rest) > 0; {
			var row recordRow
			row, rest = cutRow(rest)
			if !yield(row) {
				return
			}
		}
	}
}

// findRow returns the row with the given id and the bytes after it, or nil if there is no such row.
func findRow(bucket, packedID []byte) (row recordRow, rest []byte) {
	for rest = bucket; len(rest) > 0; {
		row, rest = cutRow(rest)
		if row.hasID(packedID) {
			return row, rest
		}
	}
	return nil, nil
}

func (r recordRow) hasID(packedID []byte) bool {
	_, rest := cutNumber(r)
	last := len(packedID) - 1 // Ids in one bucket tend to differ only in this byte, so it is compared first.
	return len(rest) > last && rest[last] == packedID[last] && string(rest[:last]) == string(packedID[:last])
}

// cutID returns the packed id and the bytes after it.
func (r recordRow) cutID() (packedID, rest []byte) {
	_, fields := cutNumber(r)
	head, rest := cutNumber(fields)
	size, _ := pack.SplitHead(head)
	end := len(fields) - len(rest) + int(size)
	return fields[:end], fields[end:]
}

func (r recordRow) packedID() []byte {
	packedID, _ := r.cutID()
	return packedID
}

// body returns the stamp and the encoded tuples.
func (r recordRow) body() (_ Stamp, tuples []byte) {
	_, rest := r.cutID()
	stamp, tuples := cutNumber(rest)
	return Stamp(stamp), tuples
}

func (r recordRow) appendTuples(dst []bihash.Pair) []bihash.Pair {
	var key, member uint64
	_, rest := r.body()
	for len(rest) > 0 {
		key, rest = cutNumber(rest)
		if key&1 == 1 {
			member, rest = cutNumber(rest)
		}
		dst = append(dst, bihash.Pair{Member: bihash.ID(member), Key: bihash.ID(key >> 1)})
	}
	return dst
}

// A rowDecoder decodes one row at a time into memory that it reuses.
type rowDecoder struct {
	record Record
	id     []byte
}

// decode returns the record of a row, which is valid until the next call.
func (d *rowDecoder) decode(r recordRow) *Record {
	head, packed := cutNumber(r.packedID())
	_, form := pack.SplitHead(head)
	d.id = pack.Append(d.id[:0], borrowString(packed), form)
	d.record.ID = borrowString(d.id)
	d.record.Stamp, _ = r.body()
	d.record.Tuples = r.appendTuples(d.record.Tuples[:0])
	return &d.record
}

// borrowString returns b as a string without copying it. That is safe only while
// b does not change, so callers stop using the string before they reuse b.
func borrowString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
