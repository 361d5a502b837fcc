package enum

import (
	"math/bits"
	"slices"
)

// A partition splits the rows of a join by the degrees of their members. A
// member is light if it has at most threshold keys, and heavy otherwise.
type partition struct {
	threshold int
	// light[i] has the rows whose first light member is in the i-th column in
	// order, and is rooted there. heavy has the rows without one.
	light []*join
	heavy *join
}

// partition looks at the members of the first columns in order, whose indexes
// it is given. The paper leaves the subqueries with dangling tuples, on which a
// merge would spend any number of steps. Here each is reduced again.
func (j *join) partition(threshold int, indexes []*index) partition {
	p, heavy := partition{threshold: threshold}, slices.Clone(j.columns)
	var light *column
	for depth, x := range indexes {
		root := j.order[depth]
		if c := j.columns[root]; depth > 0 && c == j.columns[j.order[depth-1]] {
			heavy[root] = heavy[j.order[depth-1]]
		} else {
			light = c.filter(func(member id) bool { return len(x.of(member)) <= threshold })
			heavy[root] = c.filter(func(member id) bool { return len(x.of(member)) > threshold })
		}
		// A combination is found with its heavy members first, so the
		// followers of a light member are light.
		columns := slices.Clone(heavy)
		for column := root; column <= root+j.followers(root); column++ {
			columns[column] = light
		}
		p.light = append(p.light, j.subquery(columns, moveToFront(j.order, root), j.follows&^(1<<root)))
	}
	p.heavy = j.subquery(heavy, j.order, j.follows)
	return p
}

// indexes indexes the first n columns in order, and finds their largest degree.
func (j *join) indexes(n int) (indexes []*index, maxDegree int) {
	for depth, column := range j.order[:n] {
		if c := j.columns[column]; depth > 0 && c == j.columns[j.order[depth-1]] {
			indexes = append(indexes, indexes[depth-1])
		} else {
			indexes = append(indexes, newIndex(c.lists))
		}
		maxDegree = max(maxDegree, indexes[depth].maxDegree)
	}
	return indexes, maxDegree
}

// lightRows returns the rows of the light subqueries.
func (p partition) lightRows() *reservoir {
	r := &reservoir{width: len(p.heavy.columns)}
	for _, sub := range p.light {
		r.sources = append(r.sources, &merging{join: sub, rootKeys: sub.roots(), merges: make([]merge, r.width-1)})
	}
	return r
}

// lightDelay returns the most steps that lightRows takes for a run: it opens a
// merge for each column after the root, and pops it.
func (p partition) lightDelay() int {
	perKey, last := 2, len(p.heavy.columns)-1
	if p.heavy.follows != 0 {
		perKey += bits.Len(uint(p.heavy.columns[last].bound)) // searching a list for its start
	}
	return perKey*last*p.threshold + block
}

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
