package relation

import (
	"fmt"
	"iter"
	"math"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/codec"
)

// maxSectionJSONBytes limits the JSON of a section. It is enough for the three strings of a
// source, even if every byte is escaped.
const maxSectionJSONBytes = 128 << 10

// A sectionWriter writes the body of a component's checkpoint section.
type sectionWriter struct {
	*codec.Writer
	numbering numbering
}

// tuple writes a tuple. Its member is written as the difference from previous,
// and is returned to serve as previous for the next tuple.
func (w *sectionWriter) tuple(p bihash.Pair, previous bihash.ID) bihash.ID {
	p = w.numbering.of(p)
	w.Number(uint64(p.Member - previous))
	w.Number(uint64(p.Key))
	return p.Member
}

// tupleMap writes the size of a map, and then each tuple with its number.
func (w *sectionWriter) tupleMap(m *tupleMap) {
	w.Count(m.count)
	previous := bihash.ID(0)
	for p, number := range m.all() {
		previous = w.tuple(p, previous)
		w.Number(number)
	}
}

// A sectionReader reads the body of a component's checkpoint section.
type sectionReader struct {
	*codec.Reader
	view  *bihash.View // the relation's tuples, which were read before
	keyID KeyIDs
}

// KeyIDs maps a key's number in a checkpoint to its id in the restored relation.
// It is nil when the two are the same.
type KeyIDs func(number bihash.ID) bihash.ID

// items reads a count of at most limit and yields once for each item. It stops
// at the first error, and checks the memory budget as it goes.
func (r *sectionReader) items(limit uint64) iter.Seq[uint64] {
	const itemsPerBudgetCheck = 1 << 12
	return func(yield func(uint64) bool) {
		for i := range r.Number(limit) {
			if (i+1)%itemsPerBudgetCheck == 0 {
				r.CheckBudget(0)
			}
			if !r.OK() || !yield(i) {
				return
			}
		}
	}
}

// tuple reads what [sectionWriter.tuple] wrote.
func (r *sectionReader) tuple(previous bihash.ID) bihash.Pair {
	var p bihash.Pair
	p.Member = previous + bihash.ID(r.Number(math.MaxUint32))
	p.Key = bihash.ID(r.Number(math.MaxUint32))
	if int(p.Member) >= r.view.Members().Len() || int(p.Key) >= r.view.Keys().Len() {
		r.Fail(codec.Damaged("a tuple refers to a value that does not exist"))
	}
	if r.keyID != nil && r.OK() {
		p.Key = r.keyID(p.Key)
	}
	return p
}

// tupleMap reads what [sectionWriter.tupleMap] wrote.
func (r *sectionReader) tupleMap() (m tupleMap) {
	var p bihash.Pair
	for range r.items(uint64(r.view.Len())) {
		p = r.tuple(p.Member)
		number := r.Number(uint64(maxStamp))
		if r.OK() {
			m.raise(p, number)
		}
	}
	return m
}

// UnknownSectionError reports an intact checkpoint with a component that only a
// later version of costar knows.
type UnknownSectionError struct{ Tag string }

func (e *UnknownSectionError) Error() string {
	return fmt.Sprintf("the checkpoint has a section %q, which this version of costar cannot read", e.Tag)
}

// Decode reads the sections that [Components.Encode] wrote, and checks them
// against the relation's tuples in v. It returns nil if there are none. Errors are left in r.
func Decode(r *codec.Reader, v *bihash.View, keyID KeyIDs) *Components {
	sections := sectionReader{r, v, keyID}
	var list []component
	seen := map[string]bool{}
	for range sections.items(math.MaxUint8) {
		tag := r.Text()
		decode := componentKinds[tag]
		switch {
		case decode == nil:
			r.FailIfIntact(&UnknownSectionError{tag})
		case seen[tag]:
			r.Fail(codec.Damaged("a relation has the same section twice"))
		default:
			seen[tag] = true
			list = append(list, decode(&sections))
		}
	}
	if len(list) == 0 || !r.OK() {
		return nil
	}
	components := &Components{list}
	r.Reject(components.Check(v))
	return components
}
