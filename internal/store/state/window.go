package state

import (
	"math"
	"time"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/tenure"
	"github.com/costar-db/costar/internal/wire/events"
)

// A message lets each relation expire a tuple for each microsecond since the one
// before, up to a slice, and its own relation two more for each that it brings.
// So expiry keeps up with any stream, and no message holds up the next for long.
// These numbers decide what a replay gives.
const (
	slice        = 8192
	timePerTuple = int64(time.Microsecond)
	perEvent     = 2
)

// Due returns a time of the stream up to which nothing expires.
func (m *Machine) Due() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.due
}

func (m *Machine) findDue() {
	m.due = math.MaxInt64
	for _, book := range m.books {
		m.due = min(m.due, book.Due())
	}
}

func (m *Machine) setTTL(tx *dynamic.Tx, msg *message) {
	book := m.bookOf(tx, msg.relation)
	tx.Edit(msg.relation, book, func(h *bihash.Hash, moves []bihash.Move) []bihash.Move {
		book.SetTTL(h, int64(msg.control.TTL), msg.time)
		return moves
	})
	m.findDue()
}

func (a *applier) hasTTL() bool { return a.book != nil && a.book.TTL > 0 }

// admit returns the stamp of an event, or 0 if it is due on arrival.
func (a *applier) admit(msg *message, at int64, tuples int) tenure.Stamp {
	stamp, ok := a.book.Admit(at, msg.time, tuples)
	if ok {
		a.due = min(a.due, a.book.DueAfter(stamp))
	} else {
		a.tx.Edit(a.relation, a.book, nil) // It was counted.
	}
	return stamp
}

func badTimeFault(rest []events.Event) events.Fault {
	return events.Fault{Cause: events.CauseBadTime, Detail: "at " + events.BadTimeComplaint, Excerpt: excerpt(rest)}
}

// expire removes as much of what is due after a message as that allows.
func (a *applier) expire(msg *message) {
	if msg.control != nil && msg.control.Kind == events.Step {
		return // Feeds rely on a step to change no tuple.
	}
	a.flush()
	for name, book := range a.books {
		if msg.time <= book.Due() {
			continue
		}
		allowance := int(min(max(msg.time-a.ledger.Time, 0)/timePerTuple, slice))
		if msg.control != nil && msg.control.Kind == events.Tick {
			allowance = slice + book.Debt
		} else if name == msg.relation {
			allowance += perEvent * msg.events
		}
		a.tx.Edit(name, book, func(h *bihash.Hash, moves []bihash.Move) []bihash.Move {
			return book.Expire(h, &a.work, msg.time, allowance, moves)
		})
	}
	a.findDue()
}
