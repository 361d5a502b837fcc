package state

import (
	"slices"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/wire/events"
)

// An EarlyDrop is a relation that was let go before its drop, at Seq, was reached.
// Until then its events are skipped, but it still counts towards [MaxRelations],
// so from Seq on the relations are those of any other replica.
type EarlyDrop struct {
	Relation string `json:"relation"`
	Seq      uint64 `json:"seq"`
}

// Grows reports whether applying b can add tuples.
func (b *Batch) Grows() bool { return events.Grows(b.parser.Events) }

// Anticipate frees now what the control message at the later sequence seq will, and
// reports whether there was anything. Drops must be given in their order.
func (m *Machine) Anticipate(c *events.Control, seq uint64) (freed bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch c.Kind {
	case events.Unpin:
		held := len(m.held)
		m.release(func(p Pin) bool { return p.ID == c.ID })
		return len(m.held) < held
	case events.RemoveFeed:
		return m.releaseFeed(c.ID)
	case events.Drop:
		m.dropFromSteps(EarlyDrop{c.Relation, seq})
		m.store.Update(m.ledger.Seq, func(tx *dynamic.Tx) {
			if freed = m.drop(tx, c.Relation); freed {
				m.ledger.Dropped = append(m.ledger.Dropped, EarlyDrop{c.Relation, seq})
			}
		})
	}
	return freed
}

// droppedEarly reports whether msg is for a relation whose drop is still to come.
func (m *Machine) droppedEarly(msg *message) bool {
	m.ledger.Dropped = slices.DeleteFunc(m.ledger.Dropped, func(d EarlyDrop) bool { return d.Seq <= msg.seq })
	return slices.ContainsFunc(m.ledger.Dropped, func(d EarlyDrop) bool { return d.Relation == msg.relation })
}
