package follow

import (
	"time"
	"unsafe"

	"github.com/costar-db/costar/internal/source/mapping"
)

// A Change is a put of its tuples, or without an id an insert of each, or a clear.
type Change struct {
	mapping.Change
	mapping.Tuples
}

// valueBytes is the most that a message spends on a value beside its text.
const valueBytes = 3

// size returns an upper bound on the change's bytes in a message.
func (c *Change) size() int {
	size := len(c.ID) + 2*valueBytes*(len(c.Keys)+1)
	if !c.At.IsZero() {
		size += 11
	}
	for i, key := range c.Keys {
		size += len(c.Members[i]) + len(key)
	}
	return size
}

// A batch holds changes, with copies of their strings, and the commits among them.
type batch struct {
	changes      []Change
	commits      []commit
	bytes, items int

	values []string
	text   []byte
}

// A commit is a position that the source has reached.
type commit struct {
	after    int // so many changes
	position string
	asOf     time.Time
	caughtUp bool
}

func (b *batch) isEmpty() bool { return len(b.changes)+len(b.commits) == 0 }

func (b *batch) reset() {
	*b = batch{changes: b.changes[:0], commits: b.commits[:0], values: b.values[:0], text: b.text[:0]}
}

func (b *batch) add(c Change, size int) {
	c.ID, c.Members, c.Keys = b.keep(c.ID), b.keepAll(c.Members), b.keepAll(c.Keys)
	b.changes, b.bytes, b.items = append(b.changes, c), b.bytes+size, b.items+1+len(c.Keys)
}

func (b *batch) keep(text string) string {
	b.text = append(b.text, text...)
	return unsafe.String(unsafe.SliceData(b.text[len(b.text)-len(text):]), len(text))
}

func (b *batch) keepAll(texts []string) []string {
	for _, text := range texts {
		b.values = append(b.values, b.keep(text))
	}
	return b.values[len(b.values)-len(texts):]
}

func (b *batch) append(later *batch) {
	for _, c := range later.commits {
		c.after += len(b.changes)
		b.commits = append(b.commits, c)
	}
	for _, c := range later.changes {
		b.add(c, c.size())
	}
}

// halve cuts a batch, between two transactions if it has several. The halves are
// only to be read.
func (b *batch) halve() (first, second *batch) {
	middle, commits := len(b.changes)/2, 0
	cut := middle
	for _, c := range b.commits {
		if 0 < c.after && c.after < len(b.changes) {
			if cut = c.after; cut >= middle {
				break
			}
		}
	}
	first, second = &batch{changes: b.changes[:cut]}, &batch{changes: b.changes[cut:]}
	for _, c := range b.commits {
		if c.after <= cut {
			commits++
		} else {
			c.after -= cut
			second.commits = append(second.commits, c)
		}
	}
	for i := range first.changes {
		first.bytes += first.changes[i].size()
	}
	first.commits, second.bytes = b.commits[:commits], b.bytes-first.bytes
	return first, second
}
