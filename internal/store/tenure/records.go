package tenure

import (
	"bytes"
	"hash/maphash"
	"math/bits"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/pack"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// records is a table by linear hashing, which grows and shrinks a bucket at a
// time, so that no write waits for all of it. A bucket has its rows end to end.
// Rows may be added to it in place, where no view looks; all else makes a new one.
type records struct {
	buckets cow.Vector[[]byte]
	bounds  bounds // of the buckets
	last    uint32 // the highest bucket
	count   int
}

// A bucket has between these numbers of rows on average.
const minLoad, maxLoad = 4, 10

var seed = maphash.MakeSeed()

// hashOf passes over the last byte of a name, so that ten ids in a row share a bucket.
func hashOf(name []byte) uint32 { return uint32(maphash.Bytes(seed, name[:len(name)-1])) }

func (r *records) bucketOf(name []byte) uint32 {
	mask := uint32(1)<<bits.Len32(r.last) - 1
	i := hashOf(name) & mask
	if i > r.last {
		i &= mask >> 1
	}
	return i
}

// parentOf returns the bucket that another was split from.
func parentOf(i uint32) uint32 { return i &^ (1 << (bits.Len32(i) - 1)) }

// swap stores a record, or removes it if it has no tuples, and appends those that it had.
func (r *records) swap(now cow.Epoch, record Record, was []bihash.Pair) []bihash.Pair {
	var nameRoom, rowRoom [128]byte
	name, _ := pack.AppendField(nameRoom[:0], record.ID)
	i := r.bucketOf(name)
	bucket := r.buckets.Get(i)
	var old, fresh row
	rest := bucket
	for len(rest) > 0 && old == nil {
		var next row
		if next, rest = cutRow(rest); next.hasName(name) {
			old = next
		}
	}
	if len(record.Tuples) > 0 {
		fresh = appendRow(rowRoom[:0], name, record)
		r.bound(i, record.Stamp)
		r.count++
	}
	if old != nil {
		was = old.appendTuples(was)
		r.count--
	}
	switch {
	case bytes.Equal(old, fresh):
		return was
	case old != nil:
		bucket = slices.Concat(bucket[:len(bucket)-len(rest)-len(old)], rest, fresh)
	case len(fresh) > cap(bucket)-len(bucket):
		bucket = append(fitted(bucket, len(fresh)+min(3*len(fresh), 64)), fresh...)
	default:
		bucket = append(bucket, fresh...)
	}
	*r.buckets.Edit(now, i) = bucket
	r.resize(now)
	return was
}

func (r *records) bound(bucket uint32, s Stamp) {
	if s > 0 {
		r.bounds.lower(bucket, uint64(s))
	}
}

func (r *records) resize(now cow.Epoch) {
	for r.count > maxLoad*int(r.last+1) {
		r.last++
		parent := parentOf(r.last)
		var room [1024]byte
		moved := room[:0]
		r.filter(now, parent, func(row row) bool {
			stays := r.bucketOf(row.name()) == parent
			if !stays {
				moved = append(moved, row...)
			}
			return stays
		})
		r.adopt(now, r.last, moved, parent)
	}
	for ; r.count < minLoad*int(r.last); r.last-- {
		r.adopt(now, parentOf(r.last), r.buckets.Get(r.last), r.last)
		*r.buckets.Edit(now, r.last) = nil
	}
}

// adopt adds to bucket i rows that were in another.
func (r *records) adopt(now cow.Epoch, i uint32, rows []byte, from uint32) {
	if len(rows) > 0 {
		bucket := r.buckets.Edit(now, i)
		*bucket = slices.Concat(*bucket, rows)
		r.bounds.lower(i, r.bounds.of(from))
	}
}

// filter leaves in bucket i the rows to keep.
func (r *records) filter(now cow.Epoch, i uint32, keep func(row) bool) {
	var room [1024]byte
	bucket, kept := r.buckets.Get(i), room[:0]
	for row := range rows(bucket) {
		if keep(row) {
			kept = append(kept, row...)
		}
	}
	if len(kept) < len(bucket) {
		*r.buckets.Edit(now, i) = fitted(kept, 0)
	}
}

// take removes the records with a stamp of at most v, and appends their tuples.
func (r *records) take(now cow.Epoch, v uint64, taken []bihash.Pair) []bihash.Pair {
	r.bounds.visit(v, func(i uint32) uint64 {
		least := uint64(never)
		r.filter(now, i, func(row row) bool {
			stamp, _ := row.body()
			if uint64(stamp) > v {
				least = min(least, uint64(stamp))
				return true
			}
			taken = row.appendTuples(taken)
			r.count--
			return false
		})
		return least
	})
	r.resize(now)
	return taken
}

// rewrite changes the stamp or the tuples of every record.
func (r *records) rewrite(now cow.Epoch, change func(*Record)) {
	var d rowDecoder
	var room []byte
	r.bounds = bounds{}
	for i := uint32(0); i <= r.last && r.count > 0; i++ {
		room = room[:0]
		for row := range rows(r.buckets.Get(i)) {
			change(d.decode(row))
			room = appendRow(room, row.name(), d.Record)
			r.bound(i, d.Stamp)
		}
		*r.buckets.Edit(now, i) = fitted(room, 0)
	}
}

// all yields the records in no order, each valid until the next.
func (r *records) all(yield func(*Record) bool) {
	var d rowDecoder
	for i := range r.last + 1 {
		for row := range rows(r.buckets.Get(i)) {
			if !yield(d.decode(row)) {
				return
			}
		}
	}
}

// askFor brings the buckets of at most a stride of puts into the cache.
func (r *records) askFor(a *lookahead, puts []Put) {
	const cached, mostBytes = 20_000, 512
	if r.count < cached {
		return
	}
	var room [128]byte
	var heads [stride]*[]byte
	var absent []byte
	n := 0
	for _, put := range puts {
		name, _ := pack.AppendField(room[:0], put.ID)
		if heads[n] = r.buckets.At(r.bucketOf(name), &absent); n == 0 || heads[n] != heads[n-1] {
			n++
		}
	}
	prefetch.Each(heads[:n])
	for _, bucket := range heads[:n] {
		a.Queue = prefetch.Append(a.Queue, (*bucket)[:min(len(*bucket), mostBytes)])
	}
	a.Queue = a.Fetch()
}
