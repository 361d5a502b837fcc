package bihash

import (
	"slices"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// A column is one side of a builder: its values, and each tuple's id among them.
type column struct {
	values dictionary
	chunks [][]ID
	length int

	finder *finder
	queue  prefetch.Queue
}

// extend returns room for the ids of n more tuples. Given the same calls, both
// columns cut their chunks alike.
func (c *column) extend(n int) []ID {
	const largestChunk = 1 << 16
	last := len(c.chunks) - 1
	if last < 0 || len(c.chunks[last])+n > cap(c.chunks[last]) {
		c.chunks, last = append(c.chunks, make([]ID, 0, min(c.length+stride, largestChunk))), last+1
	}
	chunk := c.chunks[last]
	c.chunks[last], c.length = chunk[:len(chunk)+n], c.length+n
	return c.chunks[last][len(chunk):]
}

func (c *column) appendTexts(texts []string) {
	for texts := range slices.Chunk(texts, stride) {
		c.number(texts, c.extend(len(texts)), false)
	}
}

// number puts in ids those of at most a stride of texts, adding the ones that are
// new. If all must be, it stops at one that is not. It returns how many it took.
func (c *column) number(texts []string, ids []ID, mustBeNew bool) int {
	d := &c.values
	if d.count+len(texts) > d.index.room {
		d.reindex(0, 4*(d.count+len(texts))) // build makes it fit.
	}
	if c.finder == nil {
		c.finder = new(finder)
	}
	f := c.finder
	f.dictionary = d
	for i, text := range texts {
		f.setText(i, text)
	}
	c.queue = f.findAll(c.queue, len(texts))
	for i := range texts {
		l := &f.lookups[i]
		if l.id == noID {
			l.id = d.find(l.value, l.hash) // An earlier text may have added it.
		}
		if l.id == noID {
			l.id = d.bound
			d.add(0, l.id, l.value, l.hash)
		} else if mustBeNew {
			return i
		}
		ids[i] = l.id
	}
	return len(texts)
}

// store gives the next id to an absent value, and leaves the index to build.
func (c *column) store(v value) ID {
	c.values.store(0, c.values.bound, v)
	return c.values.bound - 1
}

// build makes a side by a counting sort of the tuples, and returns how many differ.
func (c *column) build(s *Side, opposite *column) (tuples int) {
	s.values = c.values
	if d := &s.values; d.index.room < d.count || d.index.room > d.count+d.count/4 {
		d.reindex(0, d.count+d.count/16)
	}
	next := make([]int, s.values.bound) // each id's next place in neighbors
	for _, ids := range c.chunks {
		for _, id := range ids {
			next[id]++
		}
	}
	total := 0
	for id, degree := range next {
		next[id], total = total, total+degree
	}
	neighbors := make([]ID, total)
	for chunk, ids := range c.chunks {
		for i, neighbor := range opposite.chunks[chunk] {
			neighbors[next[ids[i]]] = neighbor
			next[ids[i]]++
		}
	}
	start, sets := 0, make([][]ID, 0, pageIDs)
	for id, end := range next {
		set := neighbors[start:end]
		if start = end; len(set) > 1 {
			slices.Sort(set)
			set = slices.Compact(set)
		}
		tuples += len(set)
		if sets = append(sets, set); len(sets) == pageIDs || id == len(next)-1 {
			s.sets.fill(ID(id+1-len(sets)), sets)
			sets = sets[:0]
		}
	}
	return tuples
}
