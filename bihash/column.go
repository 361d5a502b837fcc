package bihash

import (
	"math"
	"slices"

	"github.com/costar-db/costar/internal/kernel/prefetch"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A column is one side of a [Builder]: a dictionary, and the id that each tuple has
// on this side. A builder has no views, so it needs no copy-on-write and always uses epoch 0.
type column struct {
	values   dictionary
	chunks   [][]ID // the id of each tuple, in chunks so that growing copies nothing
	length   int    // the number of tuples
	expected int    // the number of values that Builder.Expect announced

	lookup    *batchLookup
	allocator idAllocator // never has a free id
}

// extend appends n tuples, and returns the slice for their ids. Both columns get the
// same calls, so their chunks have the same lengths.
func (c *column) extend(n int) []ID {
	const largestChunk = 1 << 16
	if uint64(c.length+n) > math.MaxUint32 {
		panic("bihash: a builder cannot take more than 2³² tuples")
	}
	last := len(c.chunks) - 1
	if last < 0 || len(c.chunks[last])+n > cap(c.chunks[last]) {
		c.chunks = append(c.chunks, make([]ID, 0, min(c.length+batchSize, largestChunk)))
		last++
	}
	start := len(c.chunks[last])
	c.chunks[last] = c.chunks[last][:start+n]
	c.length += n
	return c.chunks[last][start:]
}

// appendTexts appends a tuple for each text, and adds the texts that are new.
func (c *column) appendTexts(texts []string) {
	for texts := range slices.Chunk(texts, batchSize) {
		c.prepareBatch(len(texts))
		c.lookup.intern(0, &c.allocator, texts, c.extend(len(texts)))
	}
}

// addNew gives consecutive ids to texts. It stops at the first text that already has
// an id, and returns the number that it added.
func (c *column) addNew(texts []string) (n int) {
	for texts := range slices.Chunk(texts, batchSize) {
		c.prepareBatch(len(texts))
		c.lookup.findTexts(texts)
		c.allocator.startBatch()
		for i := range texts {
			l := &c.lookup.lookups[i]
			c.allocator.refresh(&c.values, l)
			if l.id != noID {
				return n
			}
			c.allocator.assign(0, &c.values, l)
			n++
		}
	}
	return n
}

// prepareBatch makes sure that the index can take n more values, and sets up c.lookup.
func (c *column) prepareBatch(n int) {
	if needed := c.values.count + n; needed > c.values.index.capacity {
		capacity := c.nextCapacity(needed)
		c.values.reindex(0, capacity, ID(min(capacity, c.expected)))
	}
	if c.lookup == nil {
		c.lookup = new(batchLookup)
	}
	c.lookup.dictionary = &c.values
}

// nextCapacity returns the capacity of the next index. It approaches the expected
// number of values in a few large jumps, so that an estimate that is far too high
// wastes a bounded amount of memory.
func (c *column) nextCapacity(needed int) int {
	const maxGrowth = 16
	if needed > c.expected {
		return 4 * needed // build shrinks the index if this turns out too large.
	}
	capacity := c.expected + c.expected/16
	for capacity/maxGrowth > needed {
		capacity /= maxGrowth
	}
	// An estimate that keeps rising slightly must not cause a new index each time.
	return max(capacity, needed+needed/2)
}

// store gives the next id to a value that is known to be new. It does not update the
// index, which build creates later.
func (c *column) store(v value) ID {
	c.values.store(0, c.values.bound, v)
	return c.values.bound - 1
}

// build turns the column into a side, and returns the number of distinct tuples.
func (c *column) build(s *Side, opposite *column) (tuples int) {
	s.values = c.values
	d := &s.values
	if d.index.capacity < d.count || d.index.capacity > max(d.count, c.expected)*7/4 {
		d.reindex(0, d.count+d.count/16, 0)
	}
	neighbors, ends := c.groupByID(opposite)
	start, lists := uint32(0), make([][]ID, 0, pageIDs)
	for id, end := range ends {
		list := neighbors[start:end]
		start = end
		if len(list) > 1 {
			list = sortDistinct(list)
		}
		tuples += len(list)
		lists = append(lists, list)
		if len(lists) == pageIDs || id == len(ends)-1 {
			s.postings.fillPage(ID(id+1-len(lists)), lists)
			lists = lists[:0]
		}
	}
	return tuples
}

// groupByID is a counting sort of the tuples by their id in this column. It returns the
// opposite column's ids in the sorted order. It also returns, for each id of this column,
// the position at which its neighbours end.
func (c *column) groupByID(opposite *column) (neighbors []ID, ends []uint32) {
	next := make([]uint32, c.values.bound) // first each id's count, then its next position
	for _, chunk := range c.chunks {
		for ids := range slices.Chunk(chunk, batchSize) {
			prefetchItems(next, ids)
			for _, id := range ids {
				next[id]++
			}
		}
	}
	total := uint32(0)
	for id, count := range next {
		next[id] = total
		total += count
	}
	neighbors = make([]ID, total)
	// Finding a batch of positions before writing to them lets the cache misses overlap.
	var positions [batchSize]uint32
	for at, chunk := range c.chunks {
		others := opposite.chunks[at]
		for ids := range slices.Chunk(chunk, batchSize) {
			prefetchItems(next, ids)
			for i, id := range ids {
				positions[i] = next[id]
				next[id]++
			}
			prefetchItems(neighbors, positions[:len(ids)])
			for i, position := range positions[:len(ids)] {
				neighbors[position] = others[i]
			}
			others = others[len(ids):]
		}
	}
	return neighbors, next
}

// prefetchItems prefetches up to batchSize items of an array, if the array is large.
func prefetchItems(items, positions []uint32) {
	if len(items) <= tuning.CachedArrayItems {
		return
	}
	var wanted [batchSize]*uint32
	for i, position := range positions {
		wanted[i] = &items[position]
	}
	prefetch.Each(wanted[:len(positions)])
}

// sortDistinct sorts ids in place, and removes duplicates. It sorts a short list by an
// insertion sort in which no branch depends on the ids.
func sortDistinct(ids []ID) []ID {
	const short = 8
	if len(ids) > short {
		slices.Sort(ids)
		return slices.Compact(ids)
	}
	for i := 1; i < len(ids); i++ {
		moving := ids[i]
		for j, id := range ids[:i] {
			ids[j], moving = min(id, moving), max(id, moving)
		}
		ids[i] = moving
	}
	return slices.Compact(ids)
}
