package tenure

import (
	"encoding/binary"
	"iter"
	"slices"
	"unsafe"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/pack"
)

// A Record is the tuples that one id gives, which may repeat.
type Record struct {
	ID     string
	Stamp  Stamp // 0 without a ttl
	Tuples []bihash.Pair
}

// A row is a record in varints: the length of the rest, its name, which is the id
// as a [pack.AppendField], its stamp, and for each tuple twice the key. That is
// odd, and followed by the member, if the tuple before has another.
type row []byte

func appendRow(dst, name []byte, r Record) []byte {
	start := len(dst)
	dst = binary.AppendUvarint(append(append(dst, 0), name...), uint64(r.Stamp))
	for i, p := range r.Tuples {
		if i > 0 && p.Member == r.Tuples[i-1].Member {
			dst = binary.AppendUvarint(dst, uint64(p.Key)<<1)
		} else {
			dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(p.Key)<<1|1), uint64(p.Member))
		}
	}
	size := len(dst) - start - 1
	if size < 0x80 {
		dst[start] = byte(size)
		return dst
	}
	return slices.Replace(dst, start, start+1, binary.AppendUvarint(nil, uint64(size))...)
}

func cutNumber(b []byte) (n uint64, rest []byte) {
	if b[0] < 0x80 {
		return uint64(b[0]), b[1:]
	}
	n, size := binary.Uvarint(b)
	return n, b[size:]
}

func cutRow(bucket []byte) (first row, rest []byte) {
	size, rest := cutNumber(bucket)
	end := len(bucket) - len(rest) + int(size)
	return bucket[:end], bucket[end:]
}

func rows(bucket []byte) iter.Seq[row] {
	return func(yield func(row) bool) {
		for rest := bucket; len(rest) > 0; {
			var next row
			if next, rest = cutRow(rest); !yield(next) {
				return
			}
		}
	}
}

func (r row) hasName(name []byte) bool {
	_, rest := cutNumber(r)
	last := len(name) - 1 // Neighbours in a bucket differ there.
	return len(rest) > last && rest[last] == name[last] && string(rest[:last]) == string(name[:last])
}

func (r row) cutName() (name, rest []byte) {
	_, name = cutNumber(r)
	head, rest := cutNumber(name)
	size, _ := pack.SplitHead(head)
	return name[:len(name)-len(rest)+int(size)], rest[size:]
}

func (r row) name() []byte {
	name, _ := r.cutName()
	return name
}

func (r row) body() (_ Stamp, tuples []byte) {
	_, rest := r.cutName()
	stamp, tuples := cutNumber(rest)
	return Stamp(stamp), tuples
}

func (r row) appendTuples(dst []bihash.Pair) []bihash.Pair {
	var key, member uint64
	for _, rest := r.body(); len(rest) > 0; {
		if key, rest = cutNumber(rest); key&1 == 1 {
			member, rest = cutNumber(rest)
		}
		dst = append(dst, bihash.Pair{Member: bihash.ID(member), Key: bihash.ID(key >> 1)})
	}
	return dst
}

// A rowDecoder is room for one record at a time.
type rowDecoder struct {
	Record
	text []byte
}

func (d *rowDecoder) decode(r row) *Record {
	head, packed := cutNumber(r.name())
	_, form := pack.SplitHead(head)
	d.text = pack.Append(d.text[:0], textOf(packed), form)
	d.Stamp, _ = r.body()
	d.ID, d.Tuples = textOf(d.text), r.appendTuples(d.Tuples[:0])
	return &d.Record
}

func textOf(b []byte) string  { return unsafe.String(unsafe.SliceData(b), len(b)) }
func bytesOf(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }
