package bihash

import (
	"encoding/binary"
	"math/bits"
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// An index maps the hash of a value to its id. It is an open-addressing hash table
// whose buckets each fill one 64-byte cache line:
//
//	| 15 tags, 1 byte each | overflows | 15 entries of 3 bytes, or 12 entries of 4 bytes |
//
//	entry:  | check bits (more of the hash) | id |
//
// The high half of a hash selects the home bucket, and its low byte is the tag. If
// the home bucket is full, the id goes to the next bucket with a free slot, wrapping
// around at the end. A search compares all tags of a bucket at once, and continues
// to the next bucket only if overflows is not 0. So deletes need no tombstones.
//
// The index does not store values or whole hashes. A match is therefore only a
// candidate, which the dictionary verifies against the text. For the same reason the
// index cannot be resized: the dictionary builds a new one from the texts. In return,
// a full index takes only five bytes for each id.
//
// Invariants:
//   - A slot is empty if and only if its tag is 0.
//   - overflows counts the ids that passed this bucket on the way from their home
//     bucket to a later one. Once it reaches 255 it never changes again.
//   - There are at most capacity ids, so some bucket always has a free slot.
//   - Every id is at most idMask.
type index struct {
	words   cow.Vector[uint64] // the buckets, as eight words each
	buckets uint32
	// An entry has width bytes. The bits in idMask hold the id. The remaining bits,
	// in checkMask, hold more of the hash, because a false candidate costs several
	// cache misses.
	width, idMask, checkMask uint32
	// usable is the set of slots that exist at this width, in the format of match.
	usable uint64
	// capacity is the number of ids above which probe sequences would get long.
	capacity int
	// If allOwned is set, every bucket was allocated in the epoch owner.
	allOwned bool
	owner    epoch
}

// A bucket is a view of eight words of index.words. The conversion is safe because
// both have 64 bytes and no pointers, and a bucket never crosses a leaf of the vector.
type bucket struct {
	tags      [15]uint8
	overflows uint8
	entries   [48]byte
}

const (
	wordsPerBucket = 8
	bucketsPerLeaf = cow.LeafSize / wordsPerBucket
	maxOverflows   = 255
)

// emptyBucket stands in for a bucket that was never written.
var emptyBucket bucket

// newIndex returns an empty index for at least count ids, all of them below bound.
func newIndex(count int, bound ID) index {
	const maxLoad = 0.85
	x, slots := index{width: 3, usable: 0x0111_1111_1111_1111}, 15
	if bound >= 1<<24 {
		x, slots = index{width: 4, usable: 0x0101_0101_1111_1111}, 12
	}
	x.buckets = uint32(float64(count)/maxLoad/float64(slots*bucketsPerLeaf)+1) * bucketsPerLeaf
	x.capacity = int(float64(x.buckets) * float64(slots) * maxLoad)
	entryMask := uint32(1<<(8*x.width) - 1)
	x.idMask = entryMask & (1<<bits.Len(max(uint(bound), uint(x.capacity))) - 1)
	x.checkMask = entryMask &^ x.idMask
	return x
}

// tagOf returns the tag of a hash, which is never 0.
func tagOf(hash uint64) uint8 { return max(uint8(hash), 1) }

// home returns the number of the first bucket to probe for a hash.
func (x *index) home(hash uint64) uint32 { return uint32(hash >> 32 * uint64(x.buckets) >> 32) }

// after returns the number of the next bucket to probe.
func (x *index) after(at uint32) uint32 {
	if at+1 == x.buckets {
		return 0
	}
	return at + 1
}

// bucket returns a bucket for reading. See the type bucket for why this is safe.
func (x *index) bucket(at uint32) *bucket {
	return (*bucket)(unsafe.Pointer(x.words.At(at*wordsPerBucket, (*uint64)(unsafe.Pointer(&emptyBucket)))))
}

// edit returns a bucket for writing. See the type bucket for why this is safe.
func (x *index) edit(now epoch, at uint32) *bucket {
	if x.allOwned && x.owner == now { // Checking ownership in the vector would cost a cache miss.
		return x.bucket(at)
	}
	return (*bucket)(unsafe.Pointer(x.words.Edit(now, at*wordsPerBucket)))
}

// match returns the set of slots that have a given tag. Slot i is bit 8i of the
// result, and slot 8+i is bit 8i+4.
func (x *index) match(b *bucket, tag uint8) uint64 {
	const ones, lows = 0x0101_0101_0101_0101, 0x7f7f_7f7f_7f7f_7f7f
	// The sixteenth byte is overflows. It is inside the bucket, and usable masks it out.
	tags := (*[16]byte)(unsafe.Pointer(b))
	first := binary.LittleEndian.Uint64(tags[:]) ^ uint64(tag)*ones
	second := binary.LittleEndian.Uint64(tags[8:]) ^ uint64(tag)*ones
	// ^(w&lows+lows|w|lows) has the top bit of exactly those bytes of w that are zero.
	return (^(first&lows+lows|first|lows)>>7 | ^(second&lows+lows|second|lows)>>3) & x.usable
}

// firstSlot returns the slot of the lowest bit in a result of match.
func firstSlot(matches uint64) uint32 {
	bit := uint32(bits.TrailingZeros64(matches))
	return bit/8 + bit&4*2
}

// entry returns the id in a slot, and whether its check bits agree with a hash.
func (x *index) entry(b *bucket, slot uint32, hash uint64) (ID, bool) {
	word := binary.LittleEndian.Uint32(b.entries[slot*x.width:])
	return word & x.idMask, (word^uint32(hash))&x.checkMask == 0
}

// findCandidates sets the id of each lookup to the first candidate for its hash, or
// to noID if there is none, which proves that the value is absent. homes holds their
// home buckets. There must be at most batchSize lookups.
func (x *index) findCandidates(lookups []lookup, homes []*bucket) {
	var unresolved [batchSize]uint8
	n := probeHomes(x, lookups, homes[:len(lookups)], &unresolved)
	if n > 1 && !x.words.IsSmall() {
		// Most of these searches continue in the bucket after the home bucket.
		var next [batchSize]*bucket
		for j, i := range unresolved[:n] {
			next[j] = x.bucket(x.after(x.home(lookups[i].hash)))
		}
		prefetch.Each(next[:n])
	}
	for _, i := range unresolved[:n] {
		lookups[i].id = x.find(lookups[i].hash, func(ID) bool { return true })
	}
}

// probeHomesPortable is the fast path of findCandidates. It tries only the first
// slot with the right tag in each home bucket. It lists the positions of the lookups
// that need a full search in unresolved, and returns their number.
func probeHomesPortable(x *index, lookups []lookup, homes []*bucket, unresolved *[batchSize]uint8) (n int) {
	for i, b := range homes {
		l := &lookups[i]
		isResolved := b.overflows == 0
		l.id = noID
		if matches := x.match(b, tagOf(l.hash)); matches != 0 {
			l.id, isResolved = x.entry(b, firstSlot(matches), l.hash)
		}
		unresolved[n] = uint8(i)
		if !isResolved {
			n++
		}
	}
	return n
}

// find returns the first candidate for a hash for which accept returns true, or noID.
func (x *index) find(hash uint64, accept func(ID) bool) ID {
	for at, left := x.home(hash), x.buckets; left > 0; at, left = x.after(at), left-1 {
		b := x.bucket(at)
		for matches := x.match(b, tagOf(hash)); matches != 0; matches &= matches - 1 {
			if id, isCandidate := x.entry(b, firstSlot(matches), hash); isCandidate && accept(id) {
				return id
			}
		}
		if b.overflows == 0 {
			break
		}
	}
	return noID
}

// add inserts an id. The index must be below its capacity.
func (x *index) add(now epoch, hash uint64, id ID) {
	for at := x.home(hash); ; at = x.after(at) {
		b := x.edit(now, at)
		if x.addTo(b, hash, id) {
			return
		}
		if b.overflows < maxOverflows {
			b.overflows++
		}
	}
}

// addTo inserts an id into an owned bucket. It returns false if the bucket is full.
func (x *index) addTo(b *bucket, hash uint64, id ID) bool {
	free := x.match(b, 0)
	if free == 0 {
		return false
	}
	slot := firstSlot(free)
	entry := b.entries[slot*x.width:]
	// With entries of three bytes, the fourth byte belongs to the next entry.
	kept := binary.LittleEndian.Uint32(entry) &^ (x.idMask | x.checkMask)
	binary.LittleEndian.PutUint32(entry, kept|uint32(hash)&x.checkMask|id)
	b.tags[slot] = tagOf(hash)
	return true
}

// remove deletes an id, which must be present.
func (x *index) remove(now epoch, hash uint64, id ID) {
	for at := x.home(hash); ; at = x.after(at) {
		b := x.edit(now, at)
		for matches := x.match(b, tagOf(hash)); matches != 0; matches &= matches - 1 {
			slot := firstSlot(matches)
			if found, _ := x.entry(b, slot, hash); found == id {
				b.tags[slot] = 0
				return
			}
		}
		if b.overflows < maxOverflows {
			b.overflows--
		}
	}
}
