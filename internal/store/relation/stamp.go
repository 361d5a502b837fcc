package relation

import (
	"hash/crc32"
	"math"
	"time"

	"github.com/costar-db/costar/bihash"
)

// A Stamp says when a tuple or a record was written, for the purpose of expiry:
//
//	[ Unix seconds, rounded up: 32 bits | expiry bucket: 8 bits ]
//
// Everything that has the same stamp expires at the same sequence. The buckets
// divide a second in which many tuples arrived into parts that can expire one
// after another. The stamp 0 stands for none.
type Stamp uint64

const (
	bucketBits = 8
	second     = int64(time.Second)

	// maxStamp is in the year 2106.
	maxStamp Stamp = 1<<(32+bucketBits) - 1
)

// newStamp returns the stamp of a time in Unix nanoseconds.
func newStamp(at int64, bucket uint8) Stamp {
	seconds := min(max(at-1, 0)/second+1, math.MaxUint32)
	return Stamp(seconds)<<bucketBits | Stamp(bucket)
}

func (s Stamp) unixSeconds() uint64 { return uint64(s >> bucketBits) }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// bucketOfText returns an expiry bucket for something that was stored before the
// relation had a ttl. Its order of arrival is not known, and ids differ between
// replicas, so the bucket is a hash of its text.
func bucketOfText(text []byte) uint8 { return uint8(crc32.Checksum(text, castagnoli)) }

// bucketsByID returns bucketOfText for each value of a side.
func bucketsByID(s *bihash.Side) []uint8 {
	buckets := make([]uint8, s.Bound())
	var text []byte
	for id := range s.IDs() {
		text = s.AppendValue(text[:0], id)
		buckets[id] = bucketOfText(text)
	}
	return buckets
}
