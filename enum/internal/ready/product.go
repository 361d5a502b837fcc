package ready

import (
	"math/bits"
	"slices"

	"github.com/costar-db/costar/enum/internal/join"
	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A product lists the rows that take one member from each column's list, like
// an odometer, with at most two steps for each column between them.
type product struct {
	lists []*lazyList
	// Columns from ascendingFrom on have the same list, and each takes a later
	// member of it than the column before.
	ascendingFrom int
	// noDiagonal leaves out the rows (x, …, x). All columns have the same list.
	noDiagonal bool

	at  []int
	dry bool
}

// HubProduct lists the rows of a self-join's hub.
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

// PairProduct lists the rows of a pair's hub.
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
		p.dry = p.dry || p.at[column] >= p.end(column)
	}
	return p
}

func (p *product) Next(run *lane.Run, room []id) (steps int) {
	last := len(p.at) - 1
	for !p.dry {
		steps += last
		from := p.at[last]
		to := min(from+len(room), p.end(last))
		if x := p.at[0]; p.noDiagonal && from <= x && slices.Min(p.at[:last]) == slices.Max(p.at[:last]) {
			if to = min(to, x); from == x {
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

// end returns the position at which a column leaves too few for those after it.
func (p *product) end(column int) int {
	if column >= p.ascendingFrom {
		return p.lists[column].size - (len(p.at) - 1 - column)
	}
	return p.lists[column].size
}

func (p *product) advance(rows int) {
	column := len(p.at) - 1
	for p.at[column] += rows; p.at[column] == p.end(column); p.at[column]++ {
		if column--; column < 0 {
			p.dry = true
			return
		}
	}
	p.rewind(column + 1)
}

func (p *product) rewind(from int) {
	for column := from; column < len(p.at); column++ {
		if p.at[column] = 0; column > p.ascendingFrom {
			p.at[column] = p.at[column-1] + 1
		}
	}
}

// A lazyList is a key's members, copied into one slice only as far as they
// have been asked for, so that the first row does not wait for a whole hub.
type lazyList struct {
	members sets.Adjacency
	key     id
	without id // a member to leave out, or none
	size    int

	copied, pending []id
	low             id // of the members after pending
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
func (z *lazyList) upTo(n int) []id {
	for len(z.copied) < n {
		if len(z.pending) == 0 {
			z.pending = z.members.From(z.key, z.low)
			z.low = z.pending[len(z.pending)-1] + 1
		}
		if z.pending[0] != z.without {
			z.copied = append(z.copied, z.pending[0])
		}
		z.pending = z.pending[1:]
	}
	return z.copied
}
