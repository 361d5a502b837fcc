package relation

import (
	"bytes"
	"hash/maphash"
	"math/bits"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/prefetch"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A recordTable is a copy-on-write hash table from a record's id to the record.
//
// It uses linear hashing: it grows by splitting one bucket and shrinks by merging
// one, so no write ever waits for the whole table to be rebuilt. A bucket is a
// byte slice that holds its records end to end, each as a [recordRow].
//
// Snapshots share buckets with the writer. The writer may append to a bucket in
// place, because a snapshot's slice ends before the new bytes. Every other change
// replaces the bucket with a new slice.
type recordTable struct {
	buckets    cow.Vector[[]byte]
	epoch      cow.Epoch
	minStamps  minTree // a lower bound on the stamps in each bucket
	lastBucket uint32
	count      int
}

// The table keeps the average number of records in a bucket between these limits.
const minLoad, maxLoad = 4, 10

// bucketOf returns the bucket of a packed id. The hash leaves out the last byte,
// so ten consecutive decimal ids share a bucket, and a bulk load stays in the CPU cache.
func (t *recordTable) bucketOf(packedID []byte) uint32 {
	hash := uint32(maphash.Bytes(hashSeed, packedID[:len(packedID)-1]))
	mask := uint32(1)<<bits.Len32(t.lastBucket) - 1
	i := hash & mask
	if i > t.lastBucket { // That bucket has not been split off yet.
		i &= mask >> 1
	}
	return i
}

// parentOf returns the bucket from which bucket i was split off.
func parentOf(i uint32) uint32 { return i &^ (1 << (bits.Len32(i) - 1)) }

// swap stores a record, or removes it if it has no tuples. It appends the tuples
// that the record had before to oldTuples.
func (t *recordTable) swap(record Record, oldTuples []bihash.Pair) []bihash.Pair {
	var idBuffer, rowBuffer [128]byte
	packedID, _ := pack.AppendField(idBuffer[:0], record.ID)
	i := t.bucketOf(packedID)
	bucket := t.buckets.Get(i)

	oldRow, rest := findRow(bucket, packedID)
	if oldRow != nil {
		oldTuples = oldRow.appendTuples(oldTuples)
		t.count--
	}
	var newRow recordRow
	if len(record.Tuples) > 0 {
		newRow = appendRow(rowBuffer[:0], packedID, record)
		t.noteStamp(i, record.Stamp)
		t.count++
	}

	switch {
	case bytes.Equal(oldRow, newRow):
		return oldTuples
	case oldRow != nil:
		before := bucket[:len(bucket)-len(rest)-len(oldRow)]
		bucket = slices.Concat(before, rest, newRow)
	case len(newRow) > cap(bucket)-len(bucket):
		// Leave capacity for a few more rows, but far less than append would.
		bucket = cloneWithCapacity(bucket, len(newRow)+min(3*len(newRow), 64))
		bucket = append(bucket, newRow...)
	default:
		bucket = append(bucket, newRow...)
	}
	*t.buckets.Edit(t.epoch, i) = bucket
	t.resize()
	return oldTuples
}

func (t *recordTable) noteStamp(bucket uint32, s Stamp) {
	if s > 0 {
		t.minStamps.lower(bucket, uint64(s))
	}
}

// resize splits or merges buckets until the load is within its limits.
func (t *recordTable) resize() {
	for t.count > maxLoad*int(t.lastBucket+1) {
		t.lastBucket++
		parent := parentOf(t.lastBucket)
		var buffer [1024]byte
		moved := buffer[:0]
		t.filter(parent, func(row recordRow) bool {
			stays := t.bucketOf(row.packedID()) == parent
			if !stays {
				moved = append(moved, row...)
			}
			return stays
		})
		t.moveRows(moved, parent, t.lastBucket)
	}
	for t.count < minLoad*int(t.lastBucket) {
		t.moveRows(t.buckets.Get(t.lastBucket), t.lastBucket, parentOf(t.lastBucket))
		*t.buckets.Edit(t.epoch, t.lastBucket) = nil
		t.lastBucket--
	}
}

// moveRows adds rows that were in one bucket to another.
func (t *recordTable) moveRows(rows []byte, from, to uint32) {
	if len(rows) == 0 {
		return
	}
	bucket := t.buckets.Edit(t.epoch, to)
	*bucket = slices.Concat(*bucket, rows)
	t.minStamps.lower(to, t.minStamps.of(from))
}

// filter removes from bucket i the rows for which keep returns false.
func (t *recordTable) filter(i uint32, keep func(recordRow) bool) {
	var buffer [1024]byte
	kept := buffer[:0]
	bucket := t.buckets.Get(i)
	for row := range rowsOf(bucket) {
		if keep(row) {
			kept = append(kept, row...)
		}
	}
	if len(kept) < len(bucket) {
		*t.buckets.Edit(t.epoch, i) = cloneWithCapacity(kept, 0)
	}
}

// takeUpTo removes the records whose stamp is at most limit, and appends their tuples to taken.
func (t *recordTable) takeUpTo(limit uint64, taken []bihash.Pair) []bihash.Pair {
	t.minStamps.visitUpTo(limit, func(i uint32) uint64 {
		minStamp := uint64(noMinimum)
		t.filter(i, func(row recordRow) bool {
			stamp, _ := row.body()
			if uint64(stamp) > limit {
				minStamp = min(minStamp, uint64(stamp))
				return true
			}
			taken = row.appendTuples(taken)
			t.count--
			return false
		})
		return minStamp
	})
	t.resize()
	return taken
}

// rewritten returns a copy of the table in which every record has been passed to change. That
// function may edit the stamp or the tuples.
func (t *recordTable) rewritten(change func(*Record)) recordTable {
	if t.count == 0 {
		return recordTable{}
	}
	fresh := recordTable{lastBucket: t.lastBucket, count: t.count}
	var decoder rowDecoder
	var bucket []byte
	for i := range t.lastBucket + 1 {
		bucket = bucket[:0]
		for row := range rowsOf(t.buckets.Get(i)) {
			record := decoder.decode(row)
			change(record)
			bucket = appendRow(bucket, row.packedID(), *record)
			fresh.noteStamp(i, record.Stamp)
		}
		*fresh.buckets.Edit(fresh.epoch, i) = cloneWithCapacity(bucket, 0)
	}
	return fresh
}

// freeze returns a read-only copy, in constant time.
func (t *recordTable) freeze() recordTable {
	frozen := *t
	frozen.minStamps = t.minStamps.rootOnly()
	t.epoch++
	return frozen
}

// all yields the records in no particular order. Each is valid only until the next is yielded.
func (t *recordTable) all(yield func(*Record) bool) {
	var decoder rowDecoder
	for i := range t.lastBucket + 1 {
		for row := range rowsOf(t.buckets.Get(i)) {
			if !yield(decoder.decode(row)) {
				return
			}
		}
	}
}

// prefetch loads the buckets of at most prefetchBatch puts into the CPU cache.
func (t *recordTable) prefetch(p *prefetcher, puts []Put) {
	const maxBytesPerBucket = 512
	if t.count < tuning.CachedRecords {
		return
	}
	var idBuffer [128]byte
	var buckets [prefetchBatch]*[]byte
	var absent []byte
	n := 0
	for _, put := range puts {
		packedID, _ := pack.AppendField(idBuffer[:0], put.ID)
		buckets[n] = t.buckets.At(t.bucketOf(packedID), &absent)
		if n == 0 || buckets[n] != buckets[n-1] {
			n++
		}
	}
	prefetch.Each(buckets[:n])
	for _, bucket := range buckets[:n] {
		p.queue = prefetch.Append(p.queue, (*bucket)[:min(len(*bucket), maxBytesPerBucket)])
	}
	p.queue = p.queue.Fetch()
}
