package ready

import (
	"math/bits"
	"slices"

	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A product is a [Source] of all rows that take one member from each column's list. It
// advances like an odometer, and takes at most two steps for each column between two
// runs.
type product struct {
	lists []*lazyList
	// Column ascendingFrom and all later columns have the same list, and each takes a later
	// member of it than the column before.
	ascendingFrom int
	// noDiagonal leaves out the rows (x, …, x). All columns have the same list.
	noDiagonal bool

	// at has the position of the next row in each list.
	at        []int
	exhausted bool
}

// HubProduct lists the rows of a self-join whose members all share its hub key.
func HubProduct(j *join.Self, noDiagonal bool) Source {
	without, ascendingFrom := sets.None, len(j.Order)
	if j.Rule.RootFirst() {
		without, ascendingFrom = j.Member, 1
	} else if j.Rule.Combinations {
		ascendingFrom = 0
	}
	lists := slices.Repeat([]*lazyList{newLazyList(j.In.Keys, j.Hub, without)}, len(j.Order))
	if j.Member != sets.None {
		lists[0] = listOf(j.Member)
	}
	return newProduct(lists, ascendingFrom, noDiagonal)
}

// PairProduct lists the rows of the hub of a [join.Pair].
func PairProduct(j *join.Pair) Source {
	return newProduct([]*lazyList{newLazyList(j.Keys(0), j.Hub[0], sets.None), newLazyList(j.Keys(1), j.Hub[1], sets.None)}, 2, false)
}

// KeyProduct lists the rows of one key of a prepared join.
func KeyProduct(j *join.Join, key uint32) Source {
	lists := make([]*lazyList, len(j.Columns))
	for column, c := range j.Columns {
		lists[column] = listOf(c.Lists[key]...)
	}
	ascendingFrom := len(lists)
	if j.Follows != 0 {
		ascendingFrom = bits.TrailingZeros8(j.Follows) - 1
	}
	return newProduct(lists, ascendingFrom, false)
}

func newProduct(lists []*lazyList, ascendingFrom int, noDiagonal bool) *product {
	p := &product{lists: lists, ascendingFrom: ascendingFrom, noDiagonal: noDiagonal, at: make([]int, len(lists))}
	p.rewind(0)
	for column := range lists {
		p.exhausted = p.exhausted || p.at[column] >= p.end(column)
	}
	return p
}

func (p *product) Next(run *lane.Run, buffer []id) (steps int) {
	last := len(p.at) - 1
	for !p.exhausted {
		steps += last
		from := p.at[last]
		to := min(from+len(buffer), p.end(last))
		if x := p.at[0]; p.noDiagonal && from <= x && slices.Min(p.at[:last]) == slices.Max(p.at[:last]) {
			to = min(to, x)
			if from == x {
				p.advance(1)
				continue
			}
		}
		for column, at := range p.at[:last] {
			run.Fixed[column] = p.lists[column].upTo(at + 1)[at]
		}
		run.Varying, run.IDs = 1<<last, p.lists[last].upTo(to)[from:to]
		p.advance(to - from)
		break
	}
	return steps
}

// end returns the exclusive upper limit of a column's position in its list. In a
// combination, a column must leave a later member for each column after it.
func (p *product) end(column int) int {
	if column >= p.ascendingFrom {
		return p.lists[column].size - (len(p.at) - 1 - column)
	}
	return p.lists[column].size
}

// advance moves the last column forward by the given number of rows, and carries into the
// earlier columns.
func (p *product) advance(rows int) {
	column := len(p.at) - 1
	p.at[column] += rows
	for p.at[column] == p.end(column) {
		column--
		if column < 0 {
			p.exhausted = true
			return
		}
		p.at[column]++
	}
	p.rewind(column + 1)
}

// rewind resets the given column and all later ones to their first positions.
func (p *product) rewind(from int) {
	for column := from; column < len(p.at); column++ {
		p.at[column] = 0
		if column > p.ascendingFrom {
			p.at[column] = p.at[column-1] + 1
		}
	}
}

// A lazyList holds the members of a key. It copies them into one slice only as far as they
// are needed, so that the first row does not wait until a whole hub has been copied.
type lazyList struct {
	members sets.Adjacency
	key     id
	without id // a member to leave out, or None
	size    int

	copied, pending []id
	low             id // the smallest id that a member after pending may have
}

func newLazyList(members sets.Adjacency, key, without id) *lazyList {
	head, size := members.Head(key)
	if without != sets.None {
		return &lazyList{members: members, key: key, without: without, size: size - 1}
	}
	if len(head) == size {
		return listOf(head...)
	}
	return &lazyList{members: members, key: key, without: sets.None, size: size}
}

func listOf(members ...id) *lazyList { return &lazyList{size: len(members), copied: members} }

// upTo returns at least the first n members.
func (l *lazyList) upTo(n int) []id {
	for len(l.copied) < n {
		if len(l.pending) == 0 {
			l.pending = l.members.From(l.key, l.low)
			l.low = l.pending[len(l.pending)-1] + 1
		}
		if l.pending[0] != l.without {
			l.copied = append(l.copied, l.pending[0])
		}
		l.pending = l.pending[1:]
	}
	return l.copied
}
