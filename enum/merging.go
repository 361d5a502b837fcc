package enum

import "math/bits"

// A merging lists a join root by root, with a delay in proportion to the root's
// degree. The paper merges the products of the root's keys in lexicographic
// order. This does the same a column at a time: each member that one merge
// gives opens the next, over the keys that hold it.
type merging struct {
	*join
	rootKeys *index
	low      id // of the roots to come
	fixed    [maxK]id
	merges   []merge // for each column in order after the root
}

func (m *merging) next(run *Run, room []id) (steps int) {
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
		m.fixed[m.order[0]], m.low, depth = root, root+1, 0
		steps += m.open(0, m.rootKeys.of(root))
	}
	for ; depth < last; depth++ {
		member, cost := m.merges[depth].pop()
		m.fixed[m.order[depth+1]] = member
		steps += cost + m.open(depth+1, m.merges[depth].holders)
	}
	ids, cost := m.merges[last].take(room)
	copy(run.Fixed, m.fixed[:])
	run.Varying, run.IDs = 1<<m.order[last+1], ids
	return steps + cost
}

// open starts the merge of some keys' members.
func (m *merging) open(depth int, keys []id) (steps int) {
	column := m.order[depth+1]
	for _, key := range keys {
		list := m.choices(column, key)
		if m.isFollower(column) {
			steps += bits.Len(uint(len(list)))
			list = atLeast(list, m.fixed[column-1]+1)
		}
		m.merges[depth].add(key, list)
	}
	return steps + len(keys)
}

// mergingDelay returns the most steps that a merging takes for a run, if no
// root has more than threshold keys. For each column after the root, it opens a
// merge and pops it.
func (j *join) mergingDelay(threshold int) int {
	perKey, last := 2, len(j.columns)-1
	if j.follows != 0 {
		perKey += bits.Len(uint(j.columns[last].longest)) // searching a list for its start
	}
	return perKey*last*threshold + block
}
