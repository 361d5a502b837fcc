package group

import (
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A forest is a union-find structure over members, with union by size and path halving.
// Its work is in proportion to the members that it joins, because it borrows arrays that
// are already zero and clears only the entries that it used.
type forest struct {
	members *bihash.Side
	// up has an entry for each member. For a child it holds the parent's id with the bit
	// isChild set. For a root it holds the number of its descendants, so zero means a
	// member that is alone.
	up []uint32
	// children lists the members that have a parent, and parents those that have ever
	// had a child.
	children, parents []id
	// trees is the number of trees with more than one member.
	trees int
	loans [3]*sets.Scratch[uint32] // the arrays behind up, children and parents
}

const isChild = 1 << 31

func newForest(members *bihash.Side) *forest {
	f := &forest{members: members}
	for i := range f.loans {
		f.loans[i] = sets.BorrowCounts(members.Bound())
	}
	f.up, f.children, f.parents = f.loans[0].Items, f.loans[1].Items[:0], f.loans[2].Items[:0]
	return f
}

// isOneTree reports whether all members are in one tree, so that no further key can
// change anything.
func (f *forest) isOneTree() bool { return len(f.children) == f.members.Len()-1 }

// root returns the root of a member's tree.
func (f *forest) root(member id) id {
	for up := f.up; up[member] >= isChild; {
		parent := up[member] - isChild
		above := up[parent]
		if above < isChild {
			return parent
		}
		up[member], member = above, above-isChild
	}
	return member
}

// joinAll puts a key's members in one tree.
func (f *forest) joinAll(l *lane.Lane, keys *bihash.Side, key id) {
	members, degree := keys.Head(key)
	root := f.root(members[0])
	if len(members) == degree {
		l.Spend(degree)
		f.join(root, members[1:])
		return
	}
	for members := range l.Chunks(keys, key) {
		root = f.join(root, members)
	}
}

// join adds members to a root's tree, and returns its new root.
func (f *forest) join(root id, members []id) id {
	up := f.up
	for _, member := range members {
		if up[member] == root|isChild {
			continue
		}
		child := f.root(member)
		if child == root {
			continue
		}
		if up[child] > up[root] {
			root, child = child, root
		}
		if up[root] == 0 {
			f.parents = append(f.parents, root)
			f.trees++
		} else if up[child] > 0 {
			f.trees--
		}
		up[root] += up[child] + 1
		up[child] = root | isChild
		f.children = append(f.children, child)
	}
	return root
}

// components returns the trees as groups, and returns the borrowed arrays to their pool.
// The forest cannot be used afterwards.
func (f *forest) components() *Partition {
	p, total := &Partition{members: f.members, groups: make([]span, 0, f.trees)}, uint32(0)
	roots := f.parents[:0]
	for _, member := range f.parents {
		if descendants := f.up[member]; descendants < isChild {
			roots, p.groups = append(roots, member), append(p.groups, span{total, descendants + 1})
			// From here on, a root's entry is the position in p.ids of the last member
			// written for its group.
			f.up[member], total = total, total+descendants+1
		}
	}
	p.ids = make([]id, total)
	for _, child := range f.children {
		place := &f.up[f.root(child)]
		*place++
		p.ids[*place] = child
	}
	for i, root := range roots {
		p.ids[p.groups[i].start] = root
	}
	for _, member := range p.ids {
		f.up[member] = 0
	}
	clear(f.children)
	clear(f.parents)
	for _, loan := range f.loans {
		loan.GiveBack()
	}
	return p
}
