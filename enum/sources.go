package enum

import (
	"slices"
	"sync"
)

// longestRun keeps a run's ids in the first-level cache.
const longestRun = 2048

// A reservoir holds distinct rows of which the next is always near. Lanes share it.
type reservoir struct {
	width int

	mu      sync.Mutex
	sources []source
}

// A source is a state machine that lists rows with a bounded delay.
type source interface {
	// next fills run with up to len(room) rows and returns the steps that it
	// took. It gives no rows only when it has run dry. Run's ids lie in room,
	// or else never change again.
	next(run *Run, room []id) (steps int)
}

// A tap is one lane's access to a reservoir.
type tap struct {
	*reservoir
	lane *lane
	run  Run
	room []id
}

func (r *reservoir) tap(l *lane) *tap {
	return &tap{reservoir: r, lane: l, run: Run{Fixed: make([]id, r.width)}}
}

// pour sends up to n rows to the lane, and reports whether there were any.
func (t *tap) pour(n int) bool {
	t.room = slices.Grow(t.room[:0], n)[:n]
	t.mu.Lock()
	for t.run.IDs = nil; len(t.sources) > 0; t.sources = t.sources[1:] {
		if t.lane.charge(t.sources[0].next(&t.run, t.room)); len(t.run.IDs) > 0 {
			break
		}
	}
	t.mu.Unlock()
	t.lane.emit(&t.run)
	return len(t.run.IDs) > 0
}

// drain sends all rows that are left.
func (t *tap) drain() {
	for more := true; more && !t.lane.stopped; {
		more = t.pour(longestRun)
	}
}

// A diagonal lists (x, …, x) for each member.
type diagonal struct {
	members domain
	low     id
}

func (d *diagonal) next(run *Run, room []id) int {
	found := 0
	for ; found < len(room); found++ {
		member, ok := d.members.Next(d.low)
		if !ok {
			break
		}
		room[found], d.low = member, member+1
	}
	run.Varying, run.IDs = 1<<len(run.Fixed)-1, room[:found]
	return 0
}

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

func newProduct(lists []*lazyList, ascendingFrom int, noDiagonal bool) *product {
	p := &product{lists: lists, ascendingFrom: ascendingFrom, noDiagonal: noDiagonal, at: make([]int, len(lists))}
	p.rewind(0)
	for column := range lists {
		p.dry = p.dry || p.at[column] >= p.end(column)
	}
	return p
}

func (p *product) next(run *Run, room []id) (steps int) {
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
