package bihash

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
	"unsafe"
)

// A value is a text made ready to be looked up.
type value struct {
	text string // valid only if the cell is empty
	cell cell   // empty if the text is, or is too long for one
	hash uint32 // even, so that a probe begins with two slots of one cache line
}

// A cell holds a text of up to 15 bytes, then zeros, and its length in the last
// byte. Two cells are equal just if their texts are.
type cell [16]byte

func (c *cell) isEmpty() bool { return c[len(c)-1] == 0 }
func (c *cell) text() string  { return unsafe.String(&c[0], c[len(c)-1]) }

func (c *cell) equals(other *cell) bool {
	le := binary.LittleEndian
	return (le.Uint64(c[:8])^le.Uint64(other[:8]))|(le.Uint64(c[8:])^le.Uint64(other[8:])) == 0
}

// The seeds are random, so that nobody can choose values that collide.
var (
	textSeed  = maphash.MakeSeed()
	cellSeeds = [...]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64()}
)

func (v *value) set(text string) {
	// Two loads that overlap read a short text of any length without a loop.
	var low, high uint64
	b, le := unsafe.Slice(unsafe.StringData(text), len(text)), binary.LittleEndian
	switch n := uint(len(b)); {
	case n == 0 || n >= uint(len(v.cell)):
		*v = value{text: text, hash: uint32(maphash.String(textSeed, text)) &^ 1}
		return
	case n >= 8:
		low, high = le.Uint64(b), le.Uint64(b[n-8:])>>8>>((15-n)*8%64)
	case n >= 4:
		low = uint64(le.Uint32(b)) | uint64(le.Uint32(b[n-4:]))<<((n-4)*8%64)
	default:
		low = uint64(b[0]) | uint64(b[n/2])<<(n/2*8%64) | uint64(b[n-1])<<((n-1)*8%64)
	}
	high |= uint64(len(b)) << 56
	le.PutUint64(v.cell[:8], low)
	le.PutUint64(v.cell[8:], high)
	v.hash = uint32(fold(fold(low^cellSeeds[0], high^cellSeeds[1]), cellSeeds[2])) &^ 1
}

// fold mixes two words through both halves of their product.
func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}
