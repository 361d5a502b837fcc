package enum

import (
	"math/bits"

	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/ready"
	"github.com/costar-db/costar/enum/internal/sets"
)

type id = uint32

// A merge implements the paper's Merge lemma. It lists the union of m ascending lists in
// ascending order, without repeats, and takes m steps for each id.
//
// Unlike the scan, it never goes through many duplicates without a result. But it takes a
// step in every list for every id, so it is used only where m is small.
type merge struct {
	cursors []cursor
	least   id // the smallest of the cursors' heads
	// holders are the keys whose lists had the id that was popped last.
	holders []id
}

// A cursor is the unread part of one key's list. head is its first id.
type cursor struct {
	list      []id
	head, key id
}

// add adds a list that is not empty.
func (m *merge) add(key id, list []id) {
	if m.done() || list[0] < m.least {
		m.least = list[0]
	}
	m.cursors = append(m.cursors, cursor{list, list[0], key})
}

func (m *merge) done() bool { return len(m.cursors) == 0 }

// pop removes the smallest id from every list that has it, and returns it.
func (m *merge) pop() (popped id, steps int) {
	cursors, holders, least := m.cursors, m.holders[:0], sets.None
	popped, steps = m.least, len(cursors)
	for i := len(cursors) - 1; i >= 0; i-- {
		c := &cursors[i]
		if c.head == popped {
			holders = append(holders, c.key)
			if len(c.list) == 1 {
				*c, cursors = cursors[len(cursors)-1], cursors[:len(cursors)-1]
				continue
			}
			c.list, c.head = c.list[1:], c.list[1]
		}
		least = min(least, c.head)
	}
	m.cursors, m.holders, m.least = cursors, holders, least
	return popped, steps
}

// take returns the next ids: at least one, and at most len(buffer). It takes at most one
// block plus m steps. The ids are either in buffer or in one of the lists.
func (m *merge) take(buffer []id) (ids []id, steps int) {
	if len(m.cursors) == 1 {
		last := m.cursors[0]
		n := min(len(buffer), len(last.list))
		m.cursors = m.cursors[:0]
		if n < len(last.list) {
			m.add(last.key, last.list[n:])
		}
		return last.list[:n], 1
	}
	ids = buffer[:0]
	for len(ids) < len(buffer) && steps < lane.Block && len(m.cursors) > 1 {
		popped, cost := m.pop()
		ids, steps = append(ids, popped), steps+cost
	}
	return ids, steps
}

// A mergeSource is a [ready.Source] that lists a join one root at a time, with a delay
// in proportion to the root's degree. The paper merges the products of the root's keys
// in lexicographic order. This does the same one column at a time: each member that one
// merge yields starts the merge of the next column, over the keys that have that member.
type mergeSource struct {
	*join.Join
	rootKeys *sets.Index
	low      id // the smallest id that the next root may have
	fixed    [maxK]id
	merges   []merge // one for each column after the root, in the order of filling
}

func (m *mergeSource) Next(run *lane.Run, buffer []id) (steps int) {
	last := len(m.merges) - 1
	depth := last
	for depth >= 0 && m.merges[depth].done() {
		depth--
	}
	if depth < 0 {
		root, ok := m.rootKeys.Next(m.low)
		if !ok {
			return 0
		}
		m.fixed[m.Order[0]], m.low, depth = root, root+1, 0
		steps += m.open(0, m.rootKeys.Of(root))
	}
	for ; depth < last; depth++ {
		member, cost := m.merges[depth].pop()
		m.fixed[m.Order[depth+1]] = member
		steps += cost + m.open(depth+1, m.merges[depth].holders)
	}
	ids, cost := m.merges[last].take(buffer)
	copy(run.Fixed, m.fixed[:])
	run.Varying, run.IDs = 1<<m.Order[last+1], ids
	return steps + cost
}

// open starts the merge of the members of the given keys, for the column at the given depth.
func (m *mergeSource) open(depth int, keys []id) (steps int) {
	column := m.Order[depth+1]
	for _, key := range keys {
		list := m.Choices(column, key)
		if m.IsFollower(column) {
			steps += bits.Len(uint(len(list)))
			list = sets.AtLeast(list, m.fixed[column-1]+1)
		}
		m.merges[depth].add(key, list)
	}
	return steps + len(keys)
}

// mergeDelay returns the most steps that a mergeSource takes for one run, if no root has
// more than threshold keys. For each column after the root it opens a merge and pops it
// once.
func (j starProblem) mergeDelay(threshold int) int {
	perKey, last := 2, len(j.Columns)-1
	if j.Follows != 0 {
		perKey += bits.Len(uint(j.Columns[last].Longest)) // searching a list for its start
	}
	return perKey*last*threshold + lane.Block
}

// lightRows returns a reservoir that lists the rows of a partition's light subqueries by
// merging.
func lightRows(p join.Partition) *ready.Reservoir {
	r := &ready.Reservoir{Width: len(p.Heavy.Columns)}
	for _, sub := range p.Light {
		r.Sources = append(r.Sources, &mergeSource{Join: sub, rootKeys: sub.Roots(), merges: make([]merge, r.Width-1)})
	}
	return r
}
