package bihash

import (
	"slices"

	"github.com/costar-db/costar/internal/kernel/sorted"
)

const (
	maxLeafIDs  = 255 // Just before it splits, a leaf has 256 ids, which take exactly 1 KiB.
	maxChildren = 64
)

// A tree is a node of a copy-on-write B+-tree, which holds one long posting list. A
// write after a view copies only the nodes on one path from the root to a leaf.
//
// All leaves are at the same depth, and no node is empty. A node splits when it
// exceeds maxWidth, and merges with a sibling when it falls below a quarter of that.
type tree struct {
	owner epoch
	size  int // the number of ids under this node
	// ids are a leaf's entries. In an inner node, ids[i] is at most every id
	// under children[i], and above every id under the children before it.
	ids      []ID
	children []*tree
}

// newTree builds a tree of ascending ids, which it copies.
func newTree(now epoch, ids []ID) *tree {
	var level []*tree
	for chunk := range slices.Chunk(ids, maxLeafIDs) {
		level = append(level, &tree{owner: now, size: len(chunk), ids: slices.Clone(chunk)})
	}
	for len(level) > 1 {
		var above []*tree
		for children := range slices.Chunk(level, maxChildren) {
			above = append(above, newInner(now, children...))
		}
		level = above
	}
	return level[0]
}

func newInner(now epoch, children ...*tree) *tree {
	t := &tree{owner: now, children: slices.Clone(children)}
	for _, c := range children {
		t.size += c.size
		t.ids = append(t.ids, c.ids[0])
	}
	return t
}

func (t *tree) isLeaf() bool { return t.children == nil }

func (t *tree) maxWidth() int {
	if t.isLeaf() {
		return maxLeafIDs
	}
	return maxChildren
}

// childFor returns the position of the child under which id belongs.
func (t *tree) childFor(id ID) int {
	at, found := sorted.Search(t.ids, id)
	if found || at == 0 {
		return at
	}
	return at - 1
}

// from returns the ids that are at least low, from the first leaf that has any.
func (t *tree) from(low ID) []ID {
	if t.isLeaf() {
		// An iteration asks for the id just after each leaf, so these two cases
		// are common, and they need no search.
		switch {
		case low > t.ids[len(t.ids)-1]:
			return nil
		case low <= t.ids[0]:
			return slices.Clip(t.ids)
		}
		at, _ := sorted.Search(t.ids, low)
		return slices.Clip(t.ids[at:])
	}
	for _, c := range t.children[t.childFor(low):] {
		if ids := c.from(low); len(ids) > 0 {
			return ids
		}
	}
	return nil
}

func (t *tree) firstLeaf() []ID {
	for !t.isLeaf() {
		t = t.children[0]
	}
	return slices.Clip(t.ids)
}

// containsNode reports whether node itself, and not just a copy, is part of t.
func (t *tree) containsNode(node *tree) bool {
	first := node.firstLeaf()[0]
	for t != nil && t != node && !t.isLeaf() {
		t = t.children[t.childFor(first)]
	}
	return t == node
}

// own returns t if it is owned, and otherwise an owned copy.
func (t *tree) own(now epoch) *tree {
	if t.owner == now {
		return t
	}
	ids := append(make([]ID, 0, len(t.ids)+1), t.ids...)
	return &tree{owner: now, size: t.size, ids: ids, children: slices.Clone(t.children)}
}

// with returns the root of the tree with id added, and whether it was absent.
func (t *tree) with(now epoch, id ID) (*tree, bool) {
	t = t.own(now)
	added := t.insert(now, id)
	if len(t.ids) > t.maxWidth() {
		t = newInner(now, t, t.split(now, true))
	}
	return t, added
}

// without returns the root of the tree with id removed, and whether it was present.
func (t *tree) without(now epoch, id ID) (*tree, bool) {
	t = t.own(now)
	removed := t.remove(now, id)
	for len(t.children) == 1 {
		t = t.children[0]
	}
	return t, removed
}

// insert adds id under an owned node, and reports whether it was absent. The node may
// end up one entry too wide, in which case the caller must split it.
func (t *tree) insert(now epoch, id ID) bool {
	if t.isLeaf() {
		if len(t.ids) == cap(t.ids) {
			t.ids = append(slices.Grow([]ID(nil), min(2*len(t.ids), maxLeafIDs+1)), t.ids...)
		}
		ids := t.ids[:len(t.ids)+1]
		if id > t.ids[len(t.ids)-1] {
			ids[len(t.ids)] = id
		} else if !sorted.Insert(ids, id) {
			return false
		}
		t.ids = t.ids[:len(ids)]
	} else {
		at := t.childFor(id)
		if !t.ownChild(now, at).insert(now, id) {
			return false
		}
		t.ids[at] = min(t.ids[at], id)
		t.splitIfWide(now, at)
	}
	t.size++
	return true
}

// remove deletes id from under an owned node, and reports whether it was present.
func (t *tree) remove(now epoch, id ID) bool {
	if t.isLeaf() {
		if !sorted.Remove(t.ids, id) {
			return false
		}
		t.ids = t.ids[:len(t.ids)-1]
	} else {
		at := t.childFor(id)
		child := t.ownChild(now, at)
		if !child.remove(now, id) {
			return false
		}
		switch {
		case child.size == 0:
			t.dropChild(at)
		case len(child.ids) < child.maxWidth()/4 && len(t.children) > 1:
			t.mergeWithNext(now, min(at, len(t.children)-2))
		}
	}
	t.size--
	return true
}

func (t *tree) ownChild(now epoch, at int) *tree {
	if t.children[at].owner != now {
		t.children[at] = t.children[at].own(now)
	}
	return t.children[at]
}

func (t *tree) dropChild(at int) {
	t.ids = slices.Delete(t.ids, at, at+1)
	t.children = slices.Delete(t.children, at, at+1)
}

// mergeWithNext merges two adjacent children, and splits the result if it is too wide.
func (t *tree) mergeWithNext(now epoch, at int) {
	left, right := t.ownChild(now, at), t.children[at+1]
	left.size += right.size
	left.ids = append(left.ids, right.ids...)
	left.children = append(left.children, right.children...)
	t.dropChild(at + 1)
	t.splitIfWide(now, at)
}

func (t *tree) splitIfWide(now epoch, at int) {
	if child := t.children[at]; len(child.ids) > child.maxWidth() {
		right := child.split(now, at == len(t.children)-1)
		t.ids = slices.Insert(t.ids, at+1, right.ids[0])
		t.children = slices.Insert(t.children, at+1, right)
	}
}

// split moves the upper entries of an owned node to a new one. New ids are usually the
// largest, so a last child keeps three quarters of its entries instead of half.
func (t *tree) split(now epoch, isLast bool) *tree {
	kept := len(t.ids) / 2
	if isLast {
		kept = min(len(t.ids), t.maxWidth()) * 3 / 4
	}
	right := &tree{owner: now, size: len(t.ids) - kept}
	right.ids = append(make([]ID, 0, t.maxWidth()+1), t.ids[kept:]...)
	t.ids = t.ids[:kept]
	if !t.isLeaf() {
		right.children = slices.Clone(t.children[kept:])
		t.children = slices.Clone(t.children[:kept])
		right.size = 0
		for _, c := range right.children {
			right.size += c.size
		}
	}
	t.size -= right.size
	return right
}
