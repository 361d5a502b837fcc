package checkpoint

import (
	"encoding/binary"
	"encoding/json"
	"math"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/tenure"
	"github.com/costar-db/costar/internal/wire/events"
)

// maxTermsBytes holds three values whose every byte is escaped.
const maxTermsBytes = 128 << 10

// book writes what a relation has beside its tuples.
func (e *encoder) book(b *tenure.Book, v *bihash.View) {
	if b.Terms == (tenure.Terms{}) && !b.HasIDs() {
		e.text("")
		return
	}
	terms, _ := json.Marshal(b.Terms) // It has only numbers and texts.
	e.text(string(terms))
	var numbers tenure.Numbering
	if b.HasIDs() {
		numbers = tenure.Numbers(v)
	}
	e.number(b.Records())
	for r := range b.AllRecords() {
		if e.err != nil {
			return
		}
		e.field(r.ID)
		e.buf = binary.AppendUvarint(e.buf, uint64(r.Stamp))
		e.number(len(r.Tuples))
		previous := bihash.ID(0)
		for _, p := range r.Tuples {
			previous = e.pair(numbers.Of(p), previous)
		}
	}
	count, notes := b.Notes()
	e.number(count)
	previous := bihash.ID(0)
	for p, note := range notes {
		previous = e.pair(numbers.Of(p), previous)
		e.buf = binary.AppendUvarint(e.buf, note)
	}
}

// pair writes a tuple after one of the previous member, and returns its own.
func (e *encoder) pair(p bihash.Pair, previous bihash.ID) bihash.ID {
	e.number(int(p.Member - previous))
	e.number(int(p.Key))
	return p.Member
}

// book returns nil for a relation that has none. keyID, unless nil, has the id of each key's number.
func (d *decoder) book(h *bihash.Hash, keyID func(number bihash.ID) bihash.ID) *tenure.Book {
	const itemsPerLook = 1 << 12
	var book tenure.Book
	if d.format == 1 || !d.json(maxTermsBytes, &book.Terms, "a relation's terms are malformed") {
		return nil
	}
	v := h.View()
	pair := func(previous bihash.ID) bihash.Pair {
		p := bihash.Pair{Member: previous + bihash.ID(d.number(math.MaxUint32)), Key: bihash.ID(d.number(math.MaxUint32))}
		if int(p.Member) >= v.Members().Len() || int(p.Key) >= v.Keys().Len() {
			d.fail(damaged("a tuple has a number that no value has"))
		} else if keyID != nil && d.err == nil {
			p.Key = keyID(p.Key)
		}
		return p
	}
	more := func(left uint64) bool { return left > 0 && d.err == nil && (left%itemsPerLook > 0 || d.afford(0)) }

	var id lot
	var tuples []bihash.Pair
	records := d.number(math.MaxUint32)
	for left := records; more(left); left-- {
		id.reset()
		d.value(&id)
		stamp, last := tenure.Stamp(d.number(uint64(tenure.MaxStamp))), bihash.Pair{}
		tuples = tuples[:0]
		for n := d.number(events.MaxRecordTuples); n > 0 && d.err == nil; n-- {
			last = pair(last.Member)
			tuples = append(tuples, last)
		}
		if d.err == nil {
			book.RestoreRecord(tenure.Record{ID: id.values[0], Stamp: stamp, Tuples: tuples})
		}
	}
	var last bihash.Pair
	for left := d.number(uint64(v.Len())); more(left); left-- {
		last = pair(last.Member)
		if note := d.number(uint64(tenure.MaxStamp)); d.err == nil {
			book.RestoreNote(last, note)
		}
	}
	if uint64(book.Records()) != records {
		d.fail(damaged("a record is repeated or empty"))
	}
	if d.err == nil {
		d.invalid(book.Check(v))
	}
	return &book
}
