// Package timesieve drops the events that are close in time to no other event of the same
// key, without building a dictionary of members or keys. In most logs nearly all events
// are dropped, and copying an event's text costs far less than looking it up.
//
// Two events are close if their times differ by at most a given width. Time is divided
// into slots of that width, so two close events are in the same slot or in neighbouring
// ones. Each event falls into the cell hash(key) + slot of a table of two-bit counters. An
// event survives if its cell has another event, or if a neighbouring cell has any. A
// collision can only keep an event that was not needed, and never drops one that was. A
// second round, with another hash function, removes most of the events that collisions kept.
package timesieve

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"runtime"
	"slices"
	"sync"
	"unsafe"

	"github.com/cespare/xxhash/v2"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// Events is a batch of events, stored as three slices of the same length.
type Events struct {
	Members, Keys []string
	Times         []int64
}

// A Sieve is a filter that drops isolated events. It buffers all events that are added,
// and filters them when [Sieve.Survivors] is called.
type Sieve struct {
	slotLength int64
	chunks     []chunk
}

// A chunk holds the events of one call of Add.
type chunk struct {
	// texts has each event's member and then its key, each after its length as a varint.
	texts []byte
	times []int64
	cells []uint32
}

// New returns a sieve for which two events are close if their times differ by at most width.
func New(width int64) *Sieve { return &Sieve{slotLength: max(width, 1)} }

// Add copies a batch of events. It is fastest with a few thousand at a time.
func (s *Sieve) Add(events Events) {
	size := 2 * len(events.Keys)
	for i, key := range events.Keys {
		size += len(events.Members[i]) + len(key)
	}
	c := chunk{texts: make([]byte, 0, size), times: slices.Clone(events.Times), cells: make([]uint32, len(events.Keys))}
	for i, key := range events.Keys {
		c.texts = appendText(appendText(c.texts, events.Members[i]), key)
		c.cells[i] = s.cell(key, events.Times[i], 0)
	}
	s.chunks = append(s.chunks, c)
}

// cell returns the cell of an event in round 0 or 1. Each round uses one half of the hash.
func (s *Sieve) cell(key string, time int64, round int) uint32 {
	// Division rounds towards zero, so slot 0 is twice as long as the others, which is harmless.
	return uint32(xxhash.Sum64String(key)>>(32*round)) + uint32(time/s.slotLength)
}

// Survivors filters the events, after which the memory of the dropped ones can be garbage
// collected. The sequence yields, in order, every event that is close to another of its
// key, and a few others. The result is deterministic. Each batch is valid until the
// next is yielded. Survivors may be called once.
func (s *Sieve) Survivors() iter.Seq[Events] {
	s.filterOnce()
	s.filterOnce()
	for i, c := range s.chunks {
		if len(c.times) < cap(c.times)/2 {
			s.chunks[i] = chunk{texts: slices.Clone(c.texts), times: slices.Clone(c.times)}
		}
	}
	return func(yield func(Events) bool) {
		const batchSize = 4096
		var batch Events
		for i, c := range s.chunks {
			for rest := c.texts; len(rest) > 0; {
				var member, key string
				member, rest = cutText(rest)
				key, rest = cutText(rest)
				batch.Members, batch.Keys = append(batch.Members, member), append(batch.Keys, key)
			}
			batch.Times = append(batch.Times, c.times...)
			s.chunks[i] = chunk{}
			if len(batch.Times) >= batchSize || i == len(s.chunks)-1 {
				if !yield(batch) {
					return
				}
				batch = Events{batch.Members[:0], batch.Keys[:0], batch.Times[:0]}
			}
		}
	}
}

// filterOnce runs one round of filtering, and computes the cells that the surviving events have
// in the second round.
func (s *Sieve) filterOnce() {
	events := 0
	for _, c := range s.chunks {
		events += len(c.cells)
	}
	table := newCounters(events)
	for _, c := range s.chunks {
		table.add(c.cells)
	}
	var wg sync.WaitGroup
	workers := min(runtime.GOMAXPROCS(0), len(s.chunks))
	for first := range workers {
		wg.Go(func() {
			var crowded []bool
			for i := first; i < len(s.chunks); i += workers {
				crowded = table.appendCrowded(crowded[:0], s.chunks[i].cells)
				s.compact(&s.chunks[i], crowded)
			}
		})
	}
	wg.Wait()
}

// compact removes, in place, the events of a chunk for which keep is false.
func (s *Sieve) compact(c *chunk, keep []bool) {
	kept, length, rest := 0, 0, c.texts
	for i, time := range c.times {
		_, afterMember := cutText(rest)
		key, next := cutText(afterMember)
		if keep[i] {
			c.times[kept], c.cells[kept] = time, s.cell(key, time, 1)
			kept++
			length += copy(c.texts[length:], rest[:len(rest)-len(next)])
		}
		rest = next
	}
	*c = chunk{c.texts[:length], c.times[:kept], c.cells[:kept]}
}

func appendText(dst []byte, text string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(text))), text...)
}

// cutText reads a text that appendText wrote. The string shares the memory of data. That
// is safe because compact uses it before it moves any bytes, and nothing writes to a chunk
// after the last compact.
func cutText(data []byte) (text string, rest []byte) {
	length, n := uint64(data[0]), 1
	if length >= 0x80 {
		length, n = binary.Uvarint(data)
	}
	data = data[n:]
	return unsafe.String(unsafe.SliceData(data), length), data[length:]
}

// counters is a table of two-bit counters, 32 to a word. The low bit of a counter says that
// its cell has an event, and the high bit that it has several.
type counters struct {
	words []uint64
	mask  uint32 // the number of cells minus 1
}

// newCounters returns a table in which at most one cell in eight will have an event.
func newCounters(events int) counters {
	cells := uint64(1) << min(max(bits.Len64(8*uint64(events)), 5), 32)
	return counters{make([]uint64, cells/32), uint32(cells - 1)}
}

// prefetched yields the cells in batches, and prefetches the counters of each batch first.
func (t counters) prefetched(cells []uint32) iter.Seq[[]uint32] {
	return func(yield func([]uint32) bool) {
		var words [64]*uint64
		for batch := range slices.Chunk(cells, len(words)) {
			for i, cell := range batch {
				words[i] = t.word(cell)
			}
			prefetch.Each(words[:len(batch)])
			if !yield(batch) {
				return
			}
		}
	}
}

func (t counters) word(cell uint32) *uint64 { return &t.words[cell&t.mask/32] }
func (t counters) get(cell uint32) uint64   { return *t.word(cell) >> (cell % 32 * 2) & 3 }

// add counts an event in each of the cells.
func (t counters) add(cells []uint32) {
	for batch := range t.prefetched(cells) {
		for _, cell := range batch {
			word, low := t.word(cell), uint64(1)<<(cell%32*2)
			*word |= low | *word&low<<1
		}
	}
}

// appendCrowded appends, for each of the cells, whether it has several events or a neighbour has any.
func (t counters) appendCrowded(dst []bool, cells []uint32) []bool {
	for batch := range t.prefetched(cells) {
		for _, cell := range batch {
			dst = append(dst, t.get(cell-1)|t.get(cell)>>1|t.get(cell+1) != 0)
		}
	}
	return dst
}
