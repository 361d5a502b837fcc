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

// A value is a member or a key in the form in which it is stored: packed if possible,
// and otherwise as plain text.
type value struct {
	bytes string
	form  pack.Form
}

// packValue returns the value of a text. It points into the text or into buf.
func packValue(buf *pack.Buffer, text string) value {
	n, form := pack.Pack(buf, text)
	if form == pack.Plain {
		return value{text, form}
	}
	return bufferValue(buf, n, form)
}

// bufferValue returns the first n bytes of buf as a value, without copying them. This
// is safe as long as the value is not used after buf is overwritten. The dictionary
// copies the values that it keeps.
func bufferValue(buf *pack.Buffer, n int, form pack.Form) value {
	return value{unsafe.String(&buf[0], n), form}
}

// A lookup is the state of the search for one value's id.
type lookup struct {
	value value
	// tail holds a value of up to 16 bytes as two little-endian words, with zero bytes
	// in front of it. Most values are that short, so they can be hashed and compared
	// without a loop. For a longer value, tail has no meaning.
	tail [2]uint64
	hash uint64
	id   ID // first a candidate, and finally the value's id or noID
}

// tailSize is the number of bytes in a tail.
const tailSize = 16

// tailMasks[n] keeps the last n bytes of a tail, and clears the others.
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

// hashAll computes the tail and the hash of each lookup from its value.
func hashAll(lookups []lookup) {
	if !hashShort(lookups) {
		return
	}
	for i := range lookups {
		if l := &lookups[i]; len(l.value.bytes) > tailSize {
			l.hash = maphash.String(longSeed, l.value.bytes)
		}
	}
}

// hashShortPortable computes the tail and the hash of each value that fits in a tail.
// It reports whether there are longer values.
func hashShortPortable(lookups []lookup) (anyLong bool) {
	for i := range lookups {
		l, le := &lookups[i], binary.LittleEndian
		// The bytes are only read, so they may alias the string.
		b := unsafe.Slice(unsafe.StringData(l.value.bytes), len(l.value.bytes))
		var low, high uint64
		// Overlapping loads read a short value of any length without a loop.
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

// hashOfTail hashes a value of n bytes. The assembly computes the same function.
func hashOfTail(low, high uint64, n uint) uint64 {
	return fold(fold(low^shortSeeds[0], high^shortSeeds[1])^uint64(n), shortSeeds[2])
}

func (v value) hash() uint64 {
	one := [1]lookup{{value: v}}
	hashAll(one[:])
	return one[0].hash
}

// fold mixes two words by combining both halves of their 128-bit product.
func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}
