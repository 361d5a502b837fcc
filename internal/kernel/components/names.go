package components

import (
	"encoding/binary"
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// A nameTable numbers names from 1, in the order of their first appearance. It is
// a hash table with linear probing, and is at most five eighths full.
type nameTable struct {
	slots []slot // the length is a power of two
	texts []byte // the long names, concatenated
	count int
}

// A slot holds a name and its number. Most names are short. A short name is stored in the
// slot itself, so that looking it up reads one cache line.
//
//	        head                               tail
//	short   its first 8 bytes                  its length (8 bits), its next 3 bytes
//	long    offset in texts (48), length (16)  isLong, 31 bits of its hash
type slot struct {
	head uint64
	tail uint32
	node uint32 // the number, or 0 if the slot is empty
}

const (
	longestShort = 11
	isLong       = 1 << 31
)

// slotFor returns the slot of a name, without its number or its offset.
func slotFor(name string) slot {
	n := len(name)
	if n > longestShort {
		return slot{head: uint64(n), tail: uint32(xxhash.Sum64String(name)) | isLong}
	}
	s := slot{tail: uint32(n) << 24}
	switch {
	case n >= 8:
		s.head = uint64(load32(name)) | uint64(load32(name[4:]))<<32
		s.tail |= uint32(uint64(load32(name[n-4:])) >> (8 * (12 - n)))
	case n >= 4:
		// The two loads overlap, which is harmless because the overlapping bytes are equal.
		s.head = uint64(load32(name)) | uint64(load32(name[n-4:]))<<(8*(n-4))
	default:
		for i := range n {
			s.head |= uint64(name[i]) << (8 * i)
		}
	}
	return s
}

func load32(text string) uint32 { return binary.LittleEndian.Uint32([]byte(text[:4])) }

// home returns the index at which the search for a slot starts.
func (t *nameTable) home(s slot) int {
	const odd1, odd2 = 0x9e3779b97f4a7c15, 0xd6e8feb86659fd93
	if s.tail&isLong != 0 {
		s.head = 0
	}
	high, low := bits.Mul64(s.head^odd1, uint64(s.tail)^odd2)
	index, _ := bits.Mul64((high^low)*odd1, uint64(len(t.slots)))
	return int(index)
}

func (t *nameTable) longName(s slot) []byte {
	offset, length := s.head>>16, s.head&0xffff
	return t.texts[offset : offset+length]
}

// number puts the numbers of at most batchEdges names into nodes.
func (t *nameTable) number(names []string, nodes []uint32) {
	if 8*(t.count+len(names)) > 5*len(t.slots) {
		t.grow()
	}
	var (
		sought [batchEdges]slot
		homes  [batchEdges]int
		slots  [batchEdges]*slot
		tails  uint32
	)
	for i, name := range names {
		sought[i] = slotFor(name)
		homes[i] = t.home(sought[i])
		slots[i] = &t.slots[homes[i]]
		tails |= sought[i].tail
	}
	prefetch.Each(slots[:len(names)])
	if tails&isLong != 0 {
		t.prefetchTexts(sought[:len(names)], homes[:len(names)])
	}
	for i, name := range names {
		nodes[i] = t.findOrAdd(name, sought[i], homes[i])
	}
}

// prefetchTexts prefetches the long names that the sought slots probably stand for.
func (t *nameTable) prefetchTexts(sought []slot, homes []int) {
	var buffer [batchEdges]*byte
	texts := buffer[:0]
	for i, s := range sought {
		index := homes[i]
		for t.slots[index].node != 0 && t.slots[index].tail != s.tail {
			index = (index + 1) & (len(t.slots) - 1)
		}
		if found := t.slots[index]; found.tail&isLong != 0 {
			texts = append(texts, &t.longName(found)[0])
		}
	}
	prefetch.Each(texts)
}

func (t *nameTable) findOrAdd(name string, sought slot, index int) uint32 {
	long := sought.tail&isLong != 0
	for ; t.slots[index].node != 0; index = (index + 1) & (len(t.slots) - 1) {
		s := t.slots[index]
		if s.tail == sought.tail && (!long && s.head == sought.head || long && string(t.longName(s)) == name) {
			return s.node
		}
	}
	if long {
		sought.head |= uint64(len(t.texts)) << 16
		t.texts = append(t.texts, name...)
	}
	t.count++
	sought.node = uint32(t.count)
	t.slots[index] = sought
	return sought.node
}

// grow doubles the table. The slots' home positions stay in the same order, so the copy is
// nearly sequential.
func (t *nameTable) grow() {
	old := t.slots
	t.slots = make([]slot, max(2*len(old), 8*batchEdges))
	for _, s := range old {
		if s.node == 0 {
			continue
		}
		index := t.home(s)
		for t.slots[index].node != 0 {
			index = (index + 1) & (len(t.slots) - 1)
		}
		t.slots[index] = s
	}
}

// A nameIndex finds names by their numbers.
type nameIndex struct {
	table *nameTable
	slots []slot // by number
}

func (t *nameTable) byNode() nameIndex {
	index := nameIndex{t, make([]slot, t.count+1)}
	for _, s := range t.slots {
		index.slots[s.node] = s
	}
	return index
}

// prefetch prefetches the names of at most batchEdges nodes.
func (x nameIndex) prefetch(nodes []uint32) {
	var slots [batchEdges]*slot
	for i, node := range nodes {
		slots[i] = &x.slots[node]
	}
	prefetch.Each(slots[:len(nodes)])
	var buffer [batchEdges]*byte
	texts := buffer[:0]
	for _, s := range slots[:len(nodes)] {
		if s.tail&isLong != 0 {
			texts = append(texts, &x.table.longName(*s)[0])
		}
	}
	prefetch.Each(texts)
}

func (x nameIndex) appendName(dst []byte, node uint32) []byte {
	s := x.slots[node]
	if s.tail&isLong != 0 {
		return append(dst, x.table.longName(s)...)
	}
	end := len(dst) + int(s.tail>>24)
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint64(dst, s.head), s.tail)[:end]
}
