package bihash

import (
	"encoding/binary"
	"hash/maphash"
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

// The seeds are random, so that nobody can choose values that collide.
var (
	longSeed   = maphash.MakeSeed()
	shortSeeds = [...]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64()}
)

func (v value) hash() uint64 {
	// Two loads that overlap read a short text of any length without a loop.
	var low, high uint64
	b, le := unsafe.Slice(unsafe.StringData(v.bytes), len(v.bytes)), binary.LittleEndian
	switch n := len(b); {
	case n > 16:
		return maphash.String(longSeed, v.bytes)
	case n >= 8:
		low, high = le.Uint64(b), le.Uint64(b[n-8:])
	case n >= 4:
		low, high = uint64(le.Uint32(b)), uint64(le.Uint32(b[n-4:]))
	case n > 0:
		low = uint64(b[0]) | uint64(b[n/2])<<8 | uint64(b[n-1])<<16
	}
	return fold(fold(low^shortSeeds[0], high^shortSeeds[1])^uint64(len(b)), shortSeeds[2])
}

// fold mixes two words through both halves of their product.
func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}
