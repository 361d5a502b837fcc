package relation

import (
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/codec"
)

// A component is state that a relation keeps in addition to its tuples. It may refer to
// tuples by their ids. The writer changes a live component; a frozen one belongs
// to a snapshot and never changes.
type component interface {
	// tag names the component's section in a checkpoint.
	tag() string
	// apply updates the component after a change to the tuples.
	apply(c *changes)
	// cleared returns what remains of the component when all tuples are removed at once.
	cleared() component
	// freeze returns a copy for a snapshot. It should take constant time.
	freeze() component
	// renumbered returns a live copy that uses the new ids. It must not change
	// the receiver, which may be frozen.
	renumbered(n numbering) component
	// encode writes the body of the component's section.
	encode(w *sectionWriter)
	// check verifies the component against the tuples and the other components.
	check(v *bihash.View, all *Components) error
}

// componentKinds has the function that decodes each kind of section. The tags
// are part of the checkpoint format.
var componentKinds = map[string]func(r *sectionReader) component{
	sourceTag:  decodeSource,
	recordsTag: decodeRecords,
	expiryTag:  decodeExpiry,
}

// changes describes one change to the tuples of a relation. It is either a run
// of edits from one or more consecutive messages, in order, or a removal.
type changes struct {
	// edits have been applied to the tuples. touches has an entry for each, with
	// the tuple's ids and whether the edit had any effect.
	edits   []bihash.Edit
	touches []bihash.Touch
	// stamps has an entry for each edit if the relation has a ttl and there are no puts.
	stamps []Stamp
	// puts, if there are any, divide the edits into records. All edits are then inserts.
	puts []Put

	// removed lists tuples that expired or were released. They are deleted right
	// after the components have seen them, so their ids are still valid.
	removed []bihash.Pair

	// released is an output: a component appends the tuples that should no longer
	// be in the relation. They are then passed to every component in the field removed.
	released []bihash.Pair
	// changedRecords is an output too: the number of puts that had any effect.
	changedRecords int

	scratch *scratch
}

// scratch holds buffers that components reuse from one change to the next. One
// set serves all relations, so an idle relation keeps no buffers.
type scratch struct {
	touches              []bihash.Touch
	released             []bihash.Pair
	oldTuples            []bihash.Pair
	newTuples            []bihash.Pair
	updates, partitioned []stampUpdate
	prefetcher           prefetcher
}

// Components is the set of a relation's components. A nil pointer stands for an
// empty set wherever it is only read.
type Components struct {
	list []component
}

// Of returns the frozen components of a relation in a snapshot, or nil if it has none.
func Of(r *dynamic.Relation) *Components {
	components, _ := r.Annex().(*Components)
	return components
}

// find returns the component of type C, or nil.
func find[C component](all *Components) (found C) {
	for _, c := range all.each() {
		if match, ok := c.(C); ok {
			return match
		}
	}
	return found
}

// ensure returns the component of type *T, and first adds an empty one if there is none.
func ensure[T any, C interface {
	*T
	component
}](all *Components) C {
	found := find[C](all)
	if found == nil {
		found = new(T)
		all.list = append(all.list, found)
	}
	return found
}

func (cs *Components) each() []component {
	if cs == nil {
		return nil
	}
	return cs.list
}

// transform returns a new set that has f(c) for each component c.
func (cs *Components) transform(f func(component) component) *Components {
	list := slices.Clone(cs.list)
	for i, c := range list {
		list[i] = f(c)
	}
	return &Components{list}
}

// applyEdits applies c.edits to the tuples, updates every component, and deletes
// the tuples that they release. It appends the changes of key degrees to moves,
// and also returns the number of events that had any effect.
func (cs *Components) applyEdits(h *bihash.Hash, c changes, moves []bihash.Move) (_ []bihash.Move, changed int) {
	s := c.scratch
	before := len(moves)
	moves, s.touches = h.Trace(c.edits, moves, s.touches[:0])
	c.touches = s.touches
	c.released = s.released[:0]
	for _, each := range cs.list {
		each.apply(&c)
	}
	s.released = c.released

	changed = len(moves) - before
	if len(c.puts) > 0 {
		changed = c.changedRecords
	}
	return cs.remove(h, c.released, s, moves), changed
}

// remove notifies every component that the tuples are being removed, and then deletes them. The
// tuples must all be in the relation.
func (cs *Components) remove(h *bihash.Hash, tuples []bihash.Pair, s *scratch, moves []bihash.Move) []bihash.Move {
	if len(tuples) == 0 {
		return moves
	}
	c := changes{removed: tuples, scratch: s}
	for _, each := range cs.list {
		each.apply(&c)
	}
	return h.DeletePairs(tuples, moves)
}

// Freeze implements [dynamic.Annex].
func (cs *Components) Freeze() dynamic.Annex { return cs.transform(component.freeze) }

// Renumber implements [dynamic.Annex].
func (cs *Components) Renumber(before *bihash.View) { *cs = *cs.renumbered(before) }

// Renumbered lets [dynamic.Store.Tidy] compact the relation in the background.
func (cs *Components) Renumbered(before *bihash.View) dynamic.Annex { return cs.renumbered(before) }

func (cs *Components) renumbered(before *bihash.View) *Components {
	n := newNumbering(before)
	return cs.transform(func(c component) component { return c.renumbered(n) })
}

// IsShrinking implements [dynamic.Annex]. It is true while expiry has a backlog.
func (cs *Components) IsShrinking() bool {
	e := find[*expiry](cs)
	return e != nil && e.hasBacklog
}

// Check verifies every component against the relation's tuples.
func (cs *Components) Check(v *bihash.View) error {
	for _, c := range cs.each() {
		if err := c.check(v, cs); err != nil {
			return err
		}
	}
	return nil
}

// Encode writes a checkpoint section for each component. v holds the relation's tuples.
func (cs *Components) Encode(w *codec.Writer, v *bihash.View) {
	sections := sectionWriter{Writer: w, numbering: newNumbering(v)}
	w.Count(len(cs.each()))
	for _, c := range cs.each() {
		w.Text(c.tag())
		c.encode(&sections)
	}
}
