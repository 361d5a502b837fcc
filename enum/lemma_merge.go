package enum

import (
	"math/bits"

	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/ready"
	"github.com/costar-db/costar/enum/internal/sets"
)

type id = uint32

// A merge is the paper's Merge lemma: it lists the union of m ascending lists,
// ascending and each id once, with m steps for each id.
//
// It never meets a long stretch of duplicates, but pays for every list at every
// id. So it serves only where m is small, and the scan's marks serve elsewhere.
type merge struct {
	cursors []cursor
	least   id // of the cursors' heads
	// holders are the keys of the lists that had the id last popped.
	holders []id
}

// A cursor is what is left of one key's list.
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

// pop takes the least id off every list that has it.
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

// take returns the next ids, at least one and at most len(room), within a block
// and m steps. They lie in room or in one of the lists.
func (m *merge) take(room []id) (ids []id, steps int) {
	if len(m.cursors) == 1 {
		last := m.cursors[0]
		n := min(len(room), len(last.list))
		if m.cursors = m.cursors[:0]; n < len(last.list) {
			m.add(last.key, last.list[n:])
		}
		return last.list[:n], 1
	}
	ids = room[:0]
	for len(ids) < len(room) && steps < lane.Block && len(m.cursors) > 1 {
		popped, cost := m.pop()
		ids, steps = append(ids, popped), steps+cost
	}
	return ids, steps
}

// A merging lists a join root by root, with a delay in proportion to the root's
// degree. The paper merges the products of the root's keys in lexicographic
// order. This does the same a column at a time: each member that one merge
// gives opens the next, over the keys that hold it.
type merging struct {
	*join.Join
	rootKeys *sets.Index
	low      id // of the roots to come
	fixed    [maxK]id
	merges   []merge // for each column in order after the root
}

func (m *merging) Next(run *lane.Run, room []id) (steps int) {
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
	ids, cost := m.merges[last].take(room)
	copy(run.Fixed, m.fixed[:])
	run.Varying, run.IDs = 1<<m.Order[last+1], ids
	return steps + cost
}

// open starts the merge of some keys' members.
func (m *merging) open(depth int, keys []id) (steps int) {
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

// mergingDelay returns the most steps that a merging takes for a run, if no
// root has more than threshold keys. For each column after the root, it opens a
// merge and pops it.
func (j starProblem) mergingDelay(threshold int) int {
	perKey, last := 2, len(j.Columns)-1
	if j.Follows != 0 {
		perKey += bits.Len(uint(j.Columns[last].Longest)) // searching a list for its start
	}
	return perKey*last*threshold + lane.Block
}

// lightRows returns the rows of a partition's light subqueries, as merged.
func lightRows(p join.Partition) *ready.Reservoir {
	r := &ready.Reservoir{Width: len(p.Heavy.Columns)}
	for _, sub := range p.Light {
		r.Sources = append(r.Sources, &merging{Join: sub, rootKeys: sub.Roots(), merges: make([]merge, r.Width-1)})
	}
	return r
}
