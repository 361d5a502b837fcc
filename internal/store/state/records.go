package state

import (
	"fmt"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/tenure"
	"github.com/costar-db/costar/internal/wire/events"
)

// bookOf returns a relation's book for changing, and creates either if need be.
func (m *Machine) bookOf(tx *dynamic.Tx, relation string) *tenure.Book {
	book := m.books[relation]
	if book == nil {
		book = new(tenure.Book)
		m.books[strings.Clone(relation)] = book
	}
	tx.Edit(relation, book, nil)
	return book
}

func (m *Machine) drop(tx *dynamic.Tx, relation string) bool {
	delete(m.books, relation)
	return tx.Drop(relation)
}

func (a *applier) ownBook() *tenure.Book {
	a.book = a.bookOf(a.tx, a.relation)
	return a.book
}

// takes reports whether op goes with what the relation holds. An empty one takes any.
func (a *applier) takes(op events.Op) bool {
	if isPut := op == events.Put; op == events.Clear || a.work.Len() > 0 && isPut == (len(a.work.Puts) > 0) {
		return true
	}
	a.flush()
	return a.tx.Tuples(a.relation) == 0 || op == events.Put == (a.book != nil && a.book.Records() > 0)
}

const holdsRecords = "the relation holds records"

func wrongOpFault(rest []events.Event) events.Fault {
	detail := holdsRecords + ", and takes no " + rest[0].Op.String()
	if rest[0].Op == events.Put {
		detail = "the relation holds plain tuples, and takes no put"
	}
	return events.Fault{Cause: causeWrongOp, Detail: detail, Excerpt: excerpt(rest)}
}

func (a *applier) put(msg *message, e *events.Event, tuples []events.Event) {
	if a.book == nil && len(tuples) == 0 {
		a.count(1, 0)
		return
	}
	if a.book == nil {
		a.ownBook()
	}
	var stamp tenure.Stamp
	if a.hasTTL() && len(tuples) > 0 {
		if stamp = a.admit(msg, e.At, len(tuples)); stamp == 0 {
			tuples = nil // It still replaces what the record gave.
		}
	}
	a.work.Puts = append(a.work.Puts, tenure.Put{ID: e.X, Tuples: len(tuples), Stamp: stamp})
	for i := range tuples {
		a.work.Edits = append(a.work.Edits, bihash.Edit{Member: tuples[i].X, Key: tuples[i].Y})
	}
}

func (a *applier) clear() {
	a.count(1, min(1, a.tx.Tuples(a.relation)))
	if a.tx.Has(a.relation) {
		a.tx.Put(a.relation, bihash.New())
	}
	if a.book != nil {
		a.ownBook().Clear()
	}
}

// continues reports whether a message with a position can be applied whole, and else refuses it.
func (a *applier) continues(msg *message, good []events.Event) bool {
	var at api.Source
	if a.book != nil {
		at = a.book.Source
	}
	fault, to := events.Fault{Cause: causeWrongPosition}, msg.advance.To
	switch {
	case msg.advance.From != at.Position:
		fault.Detail = fmt.Sprintf("the message continues from %.64q, and the relation is at %.64q", msg.advance.From, at.Position)
	case at.Position == "" || len(good) > 0 && good[0].Op == events.Clear || to.Name == at.Name && to.Mapping == at.Mapping:
		if fault = a.firstFault(good); fault.Cause == "" {
			return true
		}
	case to.Name != at.Name:
		fault.Detail = fmt.Sprintf("the relation follows another source, %.128q", at.Name)
	default:
		fault.Detail = "the relation was filled through another mapping"
	}
	r := api.Rejection{Seq: msg.seq, Cause: fault.Cause, Detail: fault.Detail}
	if len(good) > 0 { // Without events nothing is lost, and a follower may only be asking.
		fault.More = events.Count(good) - 1
		r = a.reject(msg, fault)
	}
	a.tellAt(msg, refusal{r, at, a.tx.Tuples(a.relation)})
	return false
}

// firstFault finds an event that the relation would reject. To tell without
// applying any, it takes only one sort of them between clears.
func (a *applier) firstFault(good []events.Event) events.Fault {
	var last events.Op
	for i := 0; i < len(good); i += 1 + int(good[i].Tuples) {
		switch op := good[i].Op; {
		case good[i].At == events.BadTime && a.hasTTL():
			return badTimeFault(good[i:])
		case op == events.Clear || last == events.Clear:
		case last == 0 && !a.takes(op), last != 0 && op.IsPlain() != last.IsPlain():
			return wrongOpFault(good[i:])
		}
		last = good[i].Op
	}
	return events.Fault{}
}
