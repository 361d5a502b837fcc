package relation

import (
	"errors"
	"math"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/codec"
	"github.com/costar-db/costar/internal/wire/events"
)

const recordsTag = "records"

// A Record is the list of tuples that is stored under one id. It may list a tuple twice.
type Record struct {
	ID     string
	Stamp  Stamp // 0 if the relation has no ttl
	Tuples []bihash.Pair
}

// A Put replaces a record. The field Tuples says how many consecutive edits of the same batch
// are the record's tuples.
type Put struct {
	ID     string
	Tuples int
	Stamp  Stamp
}

// records is the component of a relation that is written with put events.
//
// A tuple stays in the relation as long as any record contains it, so tuples are
// reference-counted. Most have a single reference, for which the tuple's
// presence in the relation is enough. Only further references are stored.
//
// Invariant: if there are any records, each tuple of the relation occurs in them
// exactly 1 + extraReferences[tuple] times, and no other tuple occurs.
type records struct {
	table           recordTable
	extraReferences tupleMap
}

// count returns the number of records. The receiver may be nil.
func (r *records) count() int {
	if r == nil {
		return 0
	}
	return r.table.count
}

func (*records) tag() string        { return recordsTag }
func (*records) cleared() component { return new(records) }

// apply stores the puts, whose tuples have already been inserted.
//
// References are dropped only after all puts have added theirs, because a later
// put may add a tuple that an earlier put removed from its record.
func (r *records) apply(c *changes) {
	first := len(c.released)
	touches := c.touches
	for i, put := range c.puts {
		if i%prefetchBatch == 0 {
			r.table.prefetch(&c.scratch.prefetcher, c.puts[i:min(i+prefetchBatch, len(c.puts))])
		}
		if r.replace(c, put, touches[:put.Tuples]) {
			c.changedRecords++
		}
		touches = touches[put.Tuples:]
	}
	unreferenced := r.dropReferences(c.released[first:])
	c.released = c.released[:first+len(unreferenced)]
}

// replace stores one record, counts its new references, and appends those that
// it no longer has to c.released. It reports whether the record's tuples changed.
func (r *records) replace(c *changes, put Put, touches []bihash.Touch) (changed bool) {
	s := c.scratch
	s.newTuples = s.newTuples[:0]
	for _, touch := range touches {
		s.newTuples = append(s.newTuples, touch.Pair)
	}
	s.oldTuples = r.table.swap(Record{put.ID, put.Stamp, s.newTuples}, s.oldTuples[:0])

	// An update usually leaves most columns alone, so the lists are compared
	// position by position, and a tuple that stays in place keeps its reference.
	for i := range max(len(s.oldTuples), len(s.newTuples)) {
		hasOld := i < len(s.oldTuples)
		hasNew := i < len(s.newTuples)
		if hasOld && hasNew && s.oldTuples[i] == s.newTuples[i] {
			continue
		}
		changed = true
		if hasOld {
			c.released = append(c.released, s.oldTuples[i])
		}
		if hasNew && !touches[i].Changed { // The tuple was in the relation already.
			r.extraReferences.increment(s.newTuples[i])
		}
	}
	return changed
}

// dropReferences drops one reference to each tuple. It filters tuples in place
// down to those that have no reference left.
func (r *records) dropReferences(tuples []bihash.Pair) []bihash.Pair {
	unreferenced := tuples[:0]
	for _, p := range tuples {
		hadAnother := r.extraReferences.decrement(p)
		if !hadAnother {
			unreferenced = append(unreferenced, p)
		}
	}
	return unreferenced
}

func (r *records) freeze() component {
	return &records{r.table.freeze(), r.extraReferences.freeze()}
}

func (r *records) renumbered(n numbering) component {
	table := r.table.rewritten(func(record *Record) {
		for i, p := range record.Tuples {
			record.Tuples[i] = n.of(p)
		}
	})
	return &records{table, r.extraReferences.renumbered(n)}
}

func (r *records) check(v *bihash.View, all *Components) error {
	hasTTL := find[*expiry](all).hasTTL()
	var sum uint64
	for record := range r.table.all {
		if hasStamp := record.Stamp > 0; hasStamp != hasTTL {
			return errors.New("a record has a time although there is no ttl, or lacks one although there is")
		}
		for _, p := range record.Tuples {
			sum += hashPair(p)
		}
	}
	for p, extra := range r.extraReferences.all() {
		keys := v.Members().From(p.Member, p.Key)
		if len(keys) == 0 || keys[0] != p.Key {
			return errors.New("a tuple has a reference count, but is not in the relation")
		}
		sum -= extra * hashPair(p)
	}
	if r.count() > 0 {
		sum -= hashView(v)
	}
	if sum != 0 {
		return errors.New("the records do not match the tuples")
	}
	return nil
}

func (r *records) encode(w *sectionWriter) {
	w.Count(r.count())
	for record := range r.table.all {
		if w.Err() != nil {
			return
		}
		w.Value(record.ID)
		w.Number(uint64(record.Stamp))
		w.Count(len(record.Tuples))
		previous := bihash.ID(0)
		for _, p := range record.Tuples {
			previous = w.tuple(p, previous)
		}
	}
	w.tupleMap(&r.extraReferences)
}

func decodeRecords(r *sectionReader) component {
	decoded := new(records)
	decoded.table = r.recordTable()
	decoded.extraReferences = r.tupleMap()
	return decoded
}

// recordTable reads the record count, and then each record.
func (r *sectionReader) recordTable() (table recordTable) {
	var id []byte
	var tuples []bihash.Pair
	for i := range r.items(math.MaxUint32) {
		id = r.AppendValue(id[:0])
		stamp := Stamp(r.Number(uint64(maxStamp)))
		tuples = tuples[:0]
		var p bihash.Pair
		for left := r.Number(events.MaxRecordTuples); left > 0 && r.OK(); left-- {
			p = r.tuple(p.Member)
			tuples = append(tuples, p)
		}
		if r.OK() {
			table.swap(Record{borrowString(id), stamp, tuples}, nil)
		}
		if uint64(table.count) != i+1 {
			r.Fail(codec.Damaged("a record is repeated or empty"))
		}
	}
	return table
}
