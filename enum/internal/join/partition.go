package join

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/sets"
)

// A Partition splits the rows of a join by the degrees of their members. A
// member is light if it has at most threshold keys, and heavy otherwise.
type Partition struct {
	Threshold int
	// Light[i] has the rows whose first light member is in the i-th column to be filled,
	// and fills that column first.
	Light []*Join
	// Heavy has the rows without a light member.
	Heavy *Join
}

// Partition splits the join by the degrees of the members in the first n columns to be
// filled. The paper leaves dangling tuples in the subqueries, on which a merge could
// spend any number of steps. Here each subquery is reduced again.
func (j *Join) Partition(threshold, n int) Partition {
	p, heavy := Partition{Threshold: threshold}, slices.Clone(j.Columns)
	var light *sets.Column
	for depth, root := range j.Order[:n] {
		if c := j.Columns[root]; depth > 0 && c == j.Columns[j.Order[depth-1]] {
			heavy[root] = heavy[j.Order[depth-1]]
		} else {
			x := c.Index()
			light = c.Filter(func(member id) bool { return len(x.Of(member)) <= threshold })
			heavy[root] = c.Filter(func(member id) bool { return len(x.Of(member)) > threshold })
		}
		// A combination is found with its heavy members first, so the
		// followers of a light member are light.
		columns := slices.Clone(heavy)
		for column := root; column <= root+j.Followers(root); column++ {
			columns[column] = light
		}
		p.Light = append(p.Light, j.subquery(columns, moveToFront(j.Order, root), j.Follows&^(1<<root)))
	}
	p.Heavy = j.subquery(heavy, j.Order, j.Follows)
	return p
}
