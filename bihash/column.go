package bihash

import (
	"math"
	"slices"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// A column is one side of a builder: its values, and each tuple's id among them.
type column struct {
	values   dictionary
	chunks   [][]ID
	length   int
	expected int // values

	finder *finder
	free   interner // stays empty
}

// extend returns room for the ids of n more tuples. Given the same calls, both
// columns cut their chunks alike.
func (c *column) extend(n int) []ID {
	const largestChunk = 1 << 16
	if uint64(c.length+n) > math.MaxUint32 {
		panic("bihash: a builder has room for 2³² tuples")
	}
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
		c.prepare(len(texts)).number(0, &c.free, texts, c.extend(len(texts)))
	}
}

// addNew gives the next ids to some texts, up to the first that has one, and returns how many.
func (c *column) addNew(texts []string) (n int) {
	for texts := range slices.Chunk(texts, stride) {
		f := c.prepare(len(texts))
		f.findTexts(texts)
		c.free.forget()
		for i := range texts {
			l := &f.lookups[i]
			if c.free.isStale(l) {
				f.revise(i, i > 0)
			}
			if l.id != noID {
				return n
			}
			c.free.intern(0, &c.values, l)
			n++
		}
	}
	return n
}

// prepare makes room for n more values, and returns the finder for them.
func (c *column) prepare(n int) *finder {
	if needed := c.values.count + n; needed > c.values.index.room {
		room := c.nextRoom(needed)
		c.values.reindex(0, room, ID(min(room, c.expected)), oneCore)
	}
	if c.finder == nil {
		c.finder = new(finder)
	}
	c.finder.dictionary = &c.values
	return c.finder
}

// nextRoom returns the size of the next index. It is led by the number of values
// that is expected, but stays in proportion to those that are needed.
func (c *column) nextRoom(needed int) int {
	const step = 16
	if needed > c.expected {
		return 4 * needed // build makes it fit.
	}
	room := c.expected + c.expected/16
	for room/step > needed {
		room /= step
	}
	return max(room, needed+needed/2) // A guess that creeps up must not cost an index each time.
}

// store gives the next id to an absent value, and leaves the index to build.
func (c *column) store(v value) ID {
	c.values.store(0, c.values.bound, v)
	return c.values.bound - 1
}

// build makes a side, and returns how many differ.
func (c *column) build(s *Side, opposite *column) (tuples int) {
	s.values = c.values
	if d := &s.values; d.index.room < d.count || d.index.room > max(d.count, c.expected)*7/4 {
		d.reindex(0, d.count+d.count/16, 0, oneCore)
	}
	neighbors, ends := c.group(opposite)
	start, sets := uint32(0), make([][]ID, 0, pageIDs)
	for id, end := range ends {
		set := neighbors[start:end]
		if start = end; len(set) > 1 {
			set = sortedSet(set)
		}
		tuples += len(set)
		if sets = append(sets, set); len(sets) == pageIDs || id == len(ends)-1 {
			s.sets.fill(ID(id+1-len(sets)), sets)
			sets = sets[:0]
		}
	}
	return tuples
}

// group is a counting sort of the tuples. It returns the neighbours of all ids, and where those of each end.
func (c *column) group(opposite *column) (neighbors []ID, ends []uint32) {
	next := make([]uint32, c.values.bound) // each id's next place in neighbors
	for _, chunk := range c.chunks {
		for ids := range slices.Chunk(chunk, stride) {
			askForItems(next, ids)
			for _, id := range ids {
				next[id]++
			}
		}
	}
	total := uint32(0)
	for id, degree := range next {
		next[id], total = total, total+degree
	}
	neighbors = make([]ID, total)
	var places [stride]uint32
	for at, chunk := range c.chunks {
		others := opposite.chunks[at]
		for ids := range slices.Chunk(chunk, stride) {
			askForItems(next, ids)
			for i, id := range ids {
				places[i] = next[id]
				next[id]++
			}
			askForItems(neighbors, places[:len(ids)])
			for i, place := range places[:len(ids)] {
				neighbors[place] = others[i]
			}
			others = others[len(ids):]
		}
	}
	return neighbors, next
}

// askForItems asks for at most a stride of the items of a large array.
func askForItems(items, places []uint32) {
	const cached = 1 << 22
	if len(items) > cached {
		var wanted [stride]*uint32
		for i, place := range places {
			wanted[i] = &items[place]
		}
		prefetch.Each(wanted[:len(places)])
	}
}

// sortedSet sorts at least two ids in place, and drops repeats. A few it sorts
// without a branch that depends on them.
func sortedSet(ids []ID) []ID {
	const few = 8
	if len(ids) > few {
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
