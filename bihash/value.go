package bihash

import (
	"encoding/binary"
	"hash/maphash"
	"math"
	"math/bits"
	"math/rand/v2"
	"unsafe"

	"github.com/costar-db/costar/internal/kernel/pack"
)

// A value is a text as it is stored: packed, if it can be.
type value struct {
	bytes string
	form  pack.Form
}

// packed returns the value of a text. It lies in the text or in buf.
func packed(buf *pack.Buffer, text string) value {
	n, form := pack.Pack(buf, text)
	if form != pack.Plain {
		text = unsafe.String(&buf[0], n)
	}
	return value{text, form}
}

// A lookup is a value on its way to its id.
type lookup struct {
	value value
	// tail has a short value as the end of 16 bytes that begin with zeros.
	tail [2]uint64
	hash uint64
	id   ID
}

const tailSize = 16

// tailMasks keep the last n bytes of a tail.
var tailMasks = func() (masks [tailSize + 1][2]uint64) {
	for n := range masks {
		masks[n] = [2]uint64{math.MaxUint64 << (8 * (tailSize - n)), math.MaxUint64 << (8 * max(8-n, 0))}
	}
	return masks
}()

// The seeds are random, so that nobody can choose values that collide.
var (
	longSeed   = maphash.MakeSeed()
	shortSeeds = [...]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64()}
)

// digest gives lookups the tails and hashes of their values.
func digest(lookups []lookup) {
	if !digestShort(lookups) {
		return
	}
	for i := range lookups {
		if l := &lookups[i]; len(l.value.bytes) > tailSize {
			l.hash = maphash.String(longSeed, l.value.bytes)
		}
	}
}

// digestShortPortable is digest for the values that fit a tail, and reports whether there are others.
func digestShortPortable(lookups []lookup) (anyLong bool) {
	for i := range lookups {
		// Two loads that overlap read a short text of any length without a loop.
		l, le := &lookups[i], binary.LittleEndian
		b := unsafe.Slice(unsafe.StringData(l.value.bytes), len(l.value.bytes))
		var low, high uint64
		switch n := uint(len(b)); {
		case n > tailSize:
			anyLong = true
			continue
		case n >= 8:
			low, high = le.Uint64(b)<<((tailSize-n)*8%64)&tailMasks[n][0], le.Uint64(b[n-8:])
		case n >= 4:
			high = uint64(le.Uint32(b))<<((8-n)*8%64) | uint64(le.Uint32(b[n-4:]))<<32
		case n > 0:
			high = (uint64(b[0])|uint64(b[n/2])<<(n/2*8%64))<<((8-n)*8%64) | uint64(b[n-1])<<56
		}
		l.tail[0], l.tail[1] = low, high
		l.hash = hashOfTail(low, high, uint(len(b)))
	}
	return anyLong
}

func hashOfTail(low, high uint64, n uint) uint64 {
	return fold(fold(low^shortSeeds[0], high^shortSeeds[1])^uint64(n), shortSeeds[2])
}

func (v value) hash() uint64 {
	one := [1]lookup{{value: v}}
	digest(one[:])
	return one[0].hash
}

// fold mixes two words through both halves of their product.
func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}
