package enum

import (
	"slices"
	"sync"
)

// longestRun keeps a run's ids in the first-level cache.
const longestRun = 2048

// A reservoir holds distinct rows that take no search to list. Lanes share it.
type reservoir struct {
	width int

	mu      sync.Mutex
	sources []source
}

// A source lists rows with at most two steps for each column between them.
type source interface {
	// next fills run with up to n rows and returns the steps that it took. It
	// gives no rows only when it has run dry. Run's ids belong to the lane, or
	// else never change again.
	next(run *Run, n int) (steps int)
}

// pour sends up to n rows to the lane, and reports whether there were any.
func (r *reservoir) pour(l *lane, run *Run, n int) bool {
	r.mu.Lock()
	for run.IDs = nil; len(r.sources) > 0; r.sources = r.sources[1:] {
		if l.charge(r.sources[0].next(run, n)); len(run.IDs) > 0 {
			break
		}
	}
	r.mu.Unlock()
	l.emit(run)
	return len(run.IDs) > 0
}

// A diagonal lists (x, …, x) for each member.
type diagonal struct {
	members domain
	low     id
	spare   []id
}

func (d *diagonal) next(run *Run, n int) int {
	if len(d.spare) == 0 {
		d.spare = make([]id, min(longestRun, d.members.Bound()))
	}
	found := 0
	for ; found < min(n, len(d.spare)); found++ {
		member, ok := d.members.Next(d.low)
		if !ok {
			break
		}
		d.spare[found], d.low = member, member+1
	}
	run.Varying = 1<<len(run.Fixed) - 1
	run.IDs, d.spare = d.spare[:found], d.spare[found:]
	return 0
}

// A product lists the rows that take one member from each column's list, like
// an odometer.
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

func newProduct(lists []*lazyList, ascendingFrom int, noDiagonal bool) *product {
	p := &product{lists: lists, ascendingFrom: ascendingFrom, noDiagonal: noDiagonal, at: make([]int, len(lists))}
	p.rewind(0)
	for column := range lists {
		p.dry = p.dry || p.at[column] >= p.end(column)
	}
	return p
}

func (p *product) next(run *Run, n int) (steps int) {
	last := len(p.at) - 1
	for !p.dry {
		steps += last
		from := p.at[last]
		to := min(from+n, p.end(last))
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
	members adjacency
	key     id
	without id // a member to leave out, or none
	size    int

	copied, pending []id
	low             id // of the members after pending
}

func newLazyList(members adjacency, key, without id) *lazyList {
	head, size := members.Head(key)
	if without != none {
		return &lazyList{members: members, key: key, without: without, size: size - 1}
	}
	if len(head) == size {
		return listOf(head...)
	}
	return &lazyList{members: members, key: key, without: none, size: size}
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
