package bihash

import (
	"encoding/binary"
	"math/bits"
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// An index finds ids by the hashes of their values. It is a table of buckets,
// each a cache line, and an id that finds its bucket full goes on to the next.
//
// It keeps little more than 8 bits of each hash, so it cannot grow: the dictionary makes a
// new one from the texts. In return an id costs 5 bytes when it is full.
type index struct {
	words   cow.Vector[uint64] // the buckets
	buckets uint32
	// An id takes width bytes, which leaves room for the slots in usable, a set as
	// match returns it. It needs only the bits of idMask, so those of checkMask
	// hold more of its hash: a tag that misleads costs several cache misses.
	width, idMask, checkMask uint32
	usable                   uint64
	// room is the number of ids above which probes would get long.
	room int
	// If isWhole is set, all buckets were made in the epoch owner.
	isWhole bool
	owner   epoch
}

type bucket struct {
	tags [15]uint8 // 0 in an empty slot
	// passed counts the ids that found the bucket full. It sticks at 255.
	passed uint8
	ids    [48]byte
}

func (b *bucket) pass() {
	if b.passed < 255 {
		b.passed++
	}
}

const (
	wordsPerBucket   = 8
	bucketsPerLeaf   = cow.LeafSize / wordsPerBucket
	bucketsPerBranch = cow.BranchItems / wordsPerBucket
)

var noBucket bucket

// newIndex has room for at least count ids below bound.
func newIndex(count int, bound ID) index {
	const fullest = 0.85
	x, slots := index{width: 3, usable: 0x0111_1111_1111_1111}, 15
	if bound >= 1<<24 {
		x, slots = index{width: 4, usable: 0x0101_0101_1111_1111}, 12
	}
	x.buckets = uint32(float64(count)/fullest/float64(slots*bucketsPerLeaf)+1) * bucketsPerLeaf
	x.room = int(float64(x.buckets) * float64(slots) * fullest)
	whole := uint32(1<<(8*x.width) - 1)
	x.idMask = whole & (1<<bits.Len(max(uint(bound), uint(x.room))) - 1)
	x.checkMask = whole &^ x.idMask
	return x
}

func tagOf(hash uint64) uint8 { return max(uint8(hash), 1) }

func (x *index) home(hash uint64) uint32 { return uint32(hash >> 32 * uint64(x.buckets) >> 32) }

func (x *index) after(at uint32) uint32 {
	if at++; at == x.buckets {
		return 0
	}
	return at
}

func (x *index) bucket(at uint32) *bucket {
	return (*bucket)(unsafe.Pointer(x.words.At(at*wordsPerBucket, (*uint64)(unsafe.Pointer(&noBucket)))))
}

func (x *index) edit(now epoch, at uint32) *bucket {
	if x.isWhole && x.owner == now { // Asking the vector would miss the cache.
		return x.bucket(at)
	}
	return (*bucket)(unsafe.Pointer(x.words.Edit(now, at*wordsPerBucket)))
}

// match returns the slots that have a tag, as bit 8i for slot i and bit 8i+4
// for slot 8+i.
func (x *index) match(b *bucket, tag uint8) uint64 {
	const ones, lows = 0x0101_0101_0101_0101, 0x7f7f_7f7f_7f7f_7f7f
	tags := (*[16]byte)(unsafe.Pointer(b))
	first, second := binary.LittleEndian.Uint64(tags[:])^uint64(tag)*ones, binary.LittleEndian.Uint64(tags[8:])^uint64(tag)*ones
	return (^(first&lows+lows|first|lows)>>7 | ^(second&lows+lows|second|lows)>>3) & x.usable
}

func firstSlot(matches uint64) uint32 {
	bit := uint32(bits.TrailingZeros64(matches))
	return bit/8 + bit&4*2
}

// id returns the id in a slot, and whether it may be that of a hash.
func (x *index) id(b *bucket, slot uint32, hash uint64) (ID, bool) {
	word := binary.LittleEndian.Uint32(b.ids[slot*x.width:])
	return word & x.idMask, (word^uint32(hash))&x.checkMask == 0
}

// guess gives each of at most a stride of lookups the first id that fits its hash. If
// that is noID, the value is absent.
func (x *index) guess(lookups []lookup, homes []*bucket) {
	var unsettled [stride]uint8
	if n := guessAtHome(x, lookups, homes[:len(lookups)], &unsettled); n > 0 {
		x.guessFurther(lookups, unsettled[:n])
	}
}

// guessAtHomePortable tries the first slot with the right tag in each lookup's home.
// It lists the places of those that this does not settle, and returns how many they are.
func guessAtHomePortable(x *index, lookups []lookup, homes []*bucket, unsettled *[stride]uint8) (n int) {
	for i, b := range homes {
		l := &lookups[i]
		isSettled := b.passed == 0
		l.id = noID
		if matches := x.match(b, tagOf(l.hash)); matches != 0 {
			l.id, isSettled = x.id(b, firstSlot(matches), l.hash)
		}
		if unsettled[n] = uint8(i); !isSettled {
			n++
		}
	}
	return n
}

// guessFurther is guess for the lookups at some places, whose home buckets do not settle it.
func (x *index) guessFurther(lookups []lookup, places []uint8) {
	if len(places) > 1 && !x.words.IsSmall() {
		var next [stride]*bucket
		for n, i := range places {
			next[n] = x.bucket(x.after(x.home(lookups[i].hash)))
		}
		prefetch.Each(next[:len(places)])
	}
	for _, i := range places {
		lookups[i].id = x.find(lookups[i].hash, func(ID) bool { return true })
	}
}

// find returns the id that fits a hash and passes a test, or noID.
func (x *index) find(hash uint64, isIt func(ID) bool) ID {
	for at, left := x.home(hash), x.buckets; left > 0; at, left = x.after(at), left-1 {
		b := x.bucket(at)
		for matches := x.match(b, tagOf(hash)); matches != 0; matches &= matches - 1 {
			if id, fits := x.id(b, firstSlot(matches), hash); fits && isIt(id) {
				return id
			}
		}
		if b.passed == 0 {
			break
		}
	}
	return noID
}

func (x *index) add(now epoch, hash uint64, id ID) {
	for at := x.home(hash); ; at = x.after(at) {
		b := x.edit(now, at)
		if x.addTo(b, hash, id) {
			return
		}
		b.pass()
	}
}

// addTo puts an id into a bucket that the writer owns, unless that is full.
func (x *index) addTo(b *bucket, hash uint64, id ID) bool {
	free := x.match(b, 0)
	if free == 0 {
		return false
	}
	slot := firstSlot(free)
	place := b.ids[slot*x.width:]
	binary.LittleEndian.PutUint32(place, binary.LittleEndian.Uint32(place)&^(x.idMask|x.checkMask)|uint32(hash)&x.checkMask|id)
	b.tags[slot] = tagOf(hash)
	return true
}

// remove takes out an id that is there.
func (x *index) remove(now epoch, hash uint64, id ID) {
	for at := x.home(hash); ; at = x.after(at) {
		b := x.edit(now, at)
		for matches := x.match(b, tagOf(hash)); matches != 0; matches &= matches - 1 {
			slot := firstSlot(matches)
			if found, _ := x.id(b, slot, hash); found == id {
				b.tags[slot] = 0
				return
			}
		}
		if b.passed < 255 {
			b.passed--
		}
	}
}
