package follow

import (
	"time"
	"unsafe"

	"github.com/costar-db/costar/internal/source/mapping"
)

// A Change is one update of the relation. With an id it replaces the tuples of that
// record, without an id it inserts its tuples, and with Clear it empties the relation.
type Change struct {
	mapping.Change
	mapping.Tuples
}

// These are upper bounds on the bytes that a message needs for each value in addition to its
// text, and for a record's time.
const valueOverheadBytes, timeBytes = 3, 11

// size returns an upper bound on the change's bytes in a message.
func (c *Change) size() int {
	size := len(c.ID) + 2*valueOverheadBytes*(len(c.Keys)+1)
	if !c.At.IsZero() {
		size += timeBytes
	}
	for i, key := range c.Keys {
		size += len(c.Members[i]) + len(key)
	}
	return size
}

// A batch is a list of changes and of the commits between them. It owns copies of the
// changes' strings, and reuses their memory after a reset.
type batch struct {
	changes      []Change
	commits      []commit
	bytes, items int

	values []string // backs the Members and Keys of the changes
	text   []byte   // backs every string
}

// A commit is a position that the source has reached.
type commit struct {
	after    int // the number of changes in the batch that come before it
	position string
	asOf     time.Time
	caughtUp bool
}

func (b *batch) isEmpty() bool { return len(b.changes)+len(b.commits) == 0 }

func (b *batch) reset() {
	*b = batch{changes: b.changes[:0], commits: b.commits[:0], values: b.values[:0], text: b.text[:0]}
}

func (b *batch) add(c Change, size int) {
	c.ID = b.copyString(c.ID)
	c.Members = b.copyStrings(c.Members)
	c.Keys = b.copyStrings(c.Keys)
	b.changes = append(b.changes, c)
	b.bytes += size
	b.items += 1 + len(c.Keys)
}

// copyString copies text into the batch. The use of unsafe is sound because b.text is
// only appended to until the next reset, which also discards every change.
func (b *batch) copyString(text string) string {
	b.text = append(b.text, text...)
	return unsafe.String(unsafe.SliceData(b.text[len(b.text)-len(text):]), len(text))
}

func (b *batch) copyStrings(texts []string) []string {
	for _, text := range texts {
		b.values = append(b.values, b.copyString(text))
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

// halve splits a batch near its middle, between two transactions if it has several.
// The halves share memory with b, and must not be modified.
func (b *batch) halve() (first, second *batch) {
	middle := len(b.changes) / 2
	cut := middle
	for _, c := range b.commits {
		if 0 < c.after && c.after < len(b.changes) {
			cut = c.after
			if cut >= middle {
				break
			}
		}
	}
	first, second = &batch{changes: b.changes[:cut]}, &batch{changes: b.changes[cut:]}
	for _, c := range b.commits {
		if c.after <= cut {
			first.commits = append(first.commits, c)
		} else {
			c.after -= cut
			second.commits = append(second.commits, c)
		}
	}
	for i := range first.changes {
		first.bytes += first.changes[i].size()
	}
	second.bytes = b.bytes - first.bytes
	return first, second
}
