// Package sieve finds the texts of a long sequence that occur more than once, in
// five bytes for each. It never misses one, and takes about one in a thousand of
// the others for repeated too, the same ones in every run.
package sieve

import (
	"math/bits"
	"runtime"
	"sync"

	"github.com/cespare/xxhash/v2"
)

const (
	// Equal texts go to one of so many parts, each small enough for the cache.
	partCount = 256
	blockSize = 1 << 10
)

// A Sieve remembers a sequence of texts by their hashes. The zero value is empty.
type Sieve struct {
	parts [partCount]list[uint32]
	order list[uint8] // each text's part
}

// A list grows without moving what it has.
type list[T uint8 | uint32] struct {
	last   *[blockSize]T
	length int
	blocks []*[blockSize]T
}

func (l *list[T]) add(item T) {
	at := uint(l.length) % blockSize
	if at == 0 {
		l.last = new([blockSize]T)
		l.blocks = append(l.blocks, l.last)
	}
	l.last[at] = item
	l.length++
}

func (l *list[T]) block(at int) []T { return l.blocks[at][:min(l.length-at*blockSize, blockSize)] }

// Len returns the number of texts that were added.
func (s *Sieve) Len() int { return s.order.length }

// Add appends texts to the sequence.
func (s *Sieve) Add(texts []string) {
	for _, text := range texts {
		hash := xxhash.Sum64String(text)
		s.order.add(uint8(hash >> 32))
		s.parts[uint8(hash>>32)].add(uint32(hash))
	}
}

// Repeats returns the positions of the texts that may occur elsewhere too.
func (s *Sieve) Repeats() *Repeats {
	var marks [partCount][]uint64
	var again [partCount]int
	var wg sync.WaitGroup
	for first, workers := 0, min(runtime.GOMAXPROCS(0), 8); first < workers; first++ {
		wg.Go(func() {
			var f filter
			for p := first; p < partCount; p += workers {
				marks[p], again[p] = f.repeats(&s.parts[p])
			}
		})
	}
	wg.Wait()

	r := &Repeats{marks: make([]uint64, len(s.order.blocks)*blockSize/64)}
	var next [partCount]uint
	for at := range s.order.blocks {
		for i, p := range s.order.block(at) {
			r.marks[uint(at*blockSize+i)/64] |= marks[p][next[p]/64] >> (next[p] % 64) & 1 << (uint(i) % 64)
			next[p]++
		}
	}
	for _, word := range r.marks {
		r.Count += bits.OnesCount64(word)
	}
	r.Distinct = r.Count + r.Count/64
	for _, n := range again {
		r.Distinct -= n
	}
	return r
}

// Repeats are positions in a sequence.
type Repeats struct {
	// Count is their number, and Distinct about that of their different texts.
	Count, Distinct int

	marks []uint64
}

// Append appends those from first up to first+n, less first.
func (r *Repeats) Append(dst []int, first, n int) []int {
	for at := first; at < first+n && at/64 < len(r.marks); at += 64 - at%64 {
		for word := r.marks[at/64] >> (at % 64); word != 0; word &= word - 1 {
			if i := at - first + bits.TrailingZeros64(word); i < n {
				dst = append(dst, i)
			}
		}
	}
	return dst
}
