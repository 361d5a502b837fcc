package tenure

import (
	"iter"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/kernel/cow"
	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// A table gives some tuples a number from 1 to 2⁴⁰-1, in under 12 bytes each,
// and finds those with the least. Each group of neighbouring members has a
// tree, which spares the entries the high bits of their members.
type table struct {
	groups cow.Vector[*node]
	bounds bounds // of the groups
	count  int
}

const (
	groupBits = 9
	keyBits   = 31 // All ids fit.
)

// locate returns a tuple's group, and its place in there.
func locate(p bihash.Pair) (group uint32, place uint64) {
	return p.Member >> groupBits, uint64(p.Member%(1<<groupBits))<<keyBits | uint64(p.Key)
}

func pairAt(group uint32, place uint64) bihash.Pair {
	return bihash.Pair{Member: group<<groupBits | uint32(place>>keyBits), Key: uint32(place % (1 << keyBits))}
}

// add gives a number to a tuple that has none.
func (t *table) add(now cow.Epoch, p bihash.Pair, v uint64) {
	group, place := locate(p)
	root := t.own(now, group, t.groups.Get(group))
	var path path
	root.descend(place, &path)
	root.set(now, &path, 0, newEntry(place, v), false)
	t.count++
	t.bounds.lower(group, v)
	t.balance(now, group, root)
}

// raise makes the number of a tuple at least v.
func (t *table) raise(now cow.Epoch, p bihash.Pair, v uint64) {
	t.update(now, p, func(old uint64) uint64 { return max(old, v) })
}

func (t *table) remove(now cow.Epoch, p bihash.Pair) {
	t.update(now, p, func(uint64) uint64 { return 0 })
}

func (t *table) increment(now cow.Epoch, p bihash.Pair) {
	t.update(now, p, func(old uint64) uint64 { return old + 1 })
}

// decrement reports whether the tuple had a number.
func (t *table) decrement(now cow.Epoch, p bihash.Pair) bool {
	return t.count > 0 && t.update(now, p, func(old uint64) uint64 { return max(old, 1) - 1 }) > 0
}

// update changes the number of a tuple, where 0 stands for none, and returns the old one.
func (t *table) update(now cow.Epoch, p bihash.Pair, change func(old uint64) uint64) (old uint64) {
	group, place := locate(p)
	root := t.groups.Get(group)
	var path path
	old = root.find(place, &path)
	v := change(old)
	if v == old {
		return old
	}
	root = t.own(now, group, root)
	root.set(now, &path, 0, newEntry(place, v), old > 0)
	switch {
	case v == 0:
		t.count--
	case old == 0:
		t.count++
		fallthrough
	default:
		t.bounds.lower(group, v)
	}
	t.balance(now, group, root)
	return old
}

// own returns a group's root in a form that the writer may change.
func (t *table) own(now cow.Epoch, group uint32, root *node) *node {
	if root != nil && root.owner == now {
		return root
	}
	fresh := &node{owner: now, least: never}
	if root != nil {
		*fresh = *root
		fresh.own(now)
	}
	*t.groups.Edit(now, group) = fresh
	return fresh
}

func (t *table) balance(now cow.Epoch, group uint32, root *node) {
	switch size := root.size(); {
	case size == 0:
		*t.groups.Edit(now, group) = nil
	case size > root.limit():
		*root = node{owner: now, least: root.least, children: &[]node{*root}}
		root.split(0)
	case size == 1 && root.children != nil:
		*root = (*root.children)[0]
		root.own(now)
	}
}

// take removes the tuples with a number of at most v, and appends them.
func (t *table) take(now cow.Epoch, v uint64, taken []bihash.Pair) []bihash.Pair {
	t.count += len(taken)
	t.bounds.visit(v, func(group uint32) uint64 {
		root := t.groups.Get(group)
		if root == nil {
			return never
		}
		root = t.own(now, group, root)
		taken = root.take(now, v, group, taken)
		t.balance(now, group, root)
		return root.least
	})
	t.count -= len(taken)
	return taken
}

// all yields the tuples in the order of their ids.
func (t *table) all() iter.Seq2[bihash.Pair, uint64] {
	return func(yield func(bihash.Pair, uint64) bool) {
		left := t.count
		for group := uint32(0); left > 0; group++ {
			root := t.groups.Get(group)
			if root != nil && !root.walk(func(e entry) bool { left--; return yield(pairAt(group, e.place()), e.value()) }) {
				return
			}
		}
	}
}

func (t *table) renumbered(now cow.Epoch, n Numbering) (fresh table) {
	for p, v := range t.all() {
		fresh.add(now, n.Of(p), v)
	}
	return fresh
}

// stride is how many items are brought into the cache together.
const stride = 32

// A lookahead is room for that.
type lookahead struct {
	prefetch.Queue
	nodes [stride]*node
}

// askFor brings the leaves of at most a stride of tuples into the cache, a level at a time.
func (t *table) askFor(a *lookahead, notes []note) {
	const cached = 50_000
	if t.count < cached {
		return
	}
	nodes := a.nodes[:len(notes)]
	for i, n := range notes {
		nodes[i] = t.groups.Get(n.Member >> groupBits)
	}
	for isDeeper := true; isDeeper; {
		for i, n := range nodes {
			switch {
			case n == nil || i > 0 && n == nodes[i-1]:
			case n.children == nil && notes[i].isNew:
				a.Queue = prefetch.Append(a.Queue, n.entries[len(n.entries):min(len(n.entries)+1, cap(n.entries))])
			case n.children == nil:
				a.Queue = prefetch.Append(a.Queue, n.entries)
			default:
				a.Queue = prefetch.Append(a.Queue, *n.children)
			}
		}
		a.Queue, isDeeper = a.Fetch(), false
		for i, n := range nodes {
			if nodes[i] = nil; n != nil && n.children != nil {
				_, place := locate(notes[i].Pair)
				nodes[i], isDeeper = &(*n.children)[n.childFor(place)], true
			}
		}
	}
}
