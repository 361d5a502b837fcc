package enum

import "slices"

// A partition splits the rows of a join by the degrees of their members. A
// member is light if it has at most threshold keys, and heavy otherwise.
type partition struct {
	threshold int
	// light[i] has the rows whose first light member is in the i-th column in
	// order, and is rooted there. heavy has the rows without one.
	light []*join
	heavy *join
}

// partition looks at the members of the first n columns in order. The paper
// leaves the subqueries with dangling tuples, on which a merge would spend any
// number of steps. Here each is reduced again.
func (j *join) partition(threshold, n int) partition {
	p, heavy := partition{threshold: threshold}, slices.Clone(j.columns)
	var light *column
	for depth, root := range j.order[:n] {
		if c := j.columns[root]; depth > 0 && c == j.columns[j.order[depth-1]] {
			heavy[root] = heavy[j.order[depth-1]]
		} else {
			x := c.index()
			light = c.filter(func(member id) bool { return x.degree(member) <= threshold })
			heavy[root] = c.filter(func(member id) bool { return x.degree(member) > threshold })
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

// lightRows returns the rows of the light subqueries.
func (p partition) lightRows() *reservoir {
	r := &reservoir{width: len(p.heavy.columns)}
	for _, sub := range p.light {
		r.sources = append(r.sources, &merging{join: sub, rootKeys: sub.roots(), merges: make([]merge, r.width-1)})
	}
	return r
}
