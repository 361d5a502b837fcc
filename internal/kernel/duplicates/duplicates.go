// Package duplicates finds the texts in a long sequence that occur more than once,
// using five bytes of memory for each text.
//
// It has no false negatives. About one in a thousand of the unique texts is
// reported as a duplicate too. The hash is not seeded, so these false positives are
// the same in every run.
package duplicates

import (
	"math/bits"
	"runtime"
	"sync"

	"github.com/cespare/xxhash/v2"
)

const (
	// partitionCount makes each partition's Bloom filter small enough for the CPU cache.
	partitionCount = 256
	blockSize      = 1 << 10
	maxWorkers     = 8
)

// A Filter remembers a sequence of texts by their hashes. The zero value is empty.
//
// Eight bits of a text's hash choose a partition, which stores 32 more bits. Equal
// texts go to the same partition, so each partition can be searched for duplicates
// by itself. The field order records each text's partition, and is then used to put the
// results back in the order of the sequence.
type Filter struct {
	partitions [partitionCount]list[uint32]
	order      list[uint8] // the partition of each text
}

// A list is an append-only sequence that is stored in blocks, so growing copies nothing.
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

// block returns the items of one block. Only the last block can be partly filled.
func (l *list[T]) block(at int) []T { return l.blocks[at][:min(l.length-at*blockSize, blockSize)] }

// Len returns the number of texts that were added.
func (f *Filter) Len() int { return f.order.length }

// Add appends texts to the sequence.
func (f *Filter) Add(texts []string) {
	for _, text := range texts {
		hash := xxhash.Sum64String(text)
		partition := uint8(hash >> 32)
		f.order.add(partition)
		f.partitions[partition].add(uint32(hash))
	}
}

// Repeats returns the positions of the texts that probably occur more than once.
func (f *Filter) Repeats() *Repeats {
	var marks [partitionCount][]uint64
	var laterOccurrences [partitionCount]int
	var wg sync.WaitGroup
	workers := min(runtime.GOMAXPROCS(0), maxWorkers)
	for worker := range workers {
		wg.Go(func() {
			var bloom bloomPair
			for p := worker; p < partitionCount; p += workers {
				marks[p], laterOccurrences[p] = bloom.findRepeats(&f.partitions[p])
			}
		})
	}
	wg.Wait()

	r := &Repeats{marks: make([]uint64, len(f.order.blocks)*blockSize/64)}
	var next [partitionCount]uint
	for at := range f.order.blocks {
		for i, p := range f.order.block(at) {
			mark := marks[p][next[p]/64] >> (next[p] % 64) & 1
			r.marks[uint(at*blockSize+i)/64] |= mark << (uint(i) % 64)
			next[p]++
		}
	}
	for _, word := range r.marks {
		r.Count += bits.OnesCount64(word)
	}
	// False positives inflate laterOccurrences, so the estimate gets a small margin.
	r.Distinct = r.Count + r.Count/64
	for _, n := range laterOccurrences {
		r.Distinct -= n
	}
	return r
}

// Repeats is a set of positions in a sequence of texts.
type Repeats struct {
	// Count is the number of positions.
	Count int
	// Distinct estimates the number of different texts at those positions.
	Distinct int

	marks []uint64 // a bit for each position
}

// Append appends the positions in [first, first+n) to dst, as offsets from first.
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
