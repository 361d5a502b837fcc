package state

import (
	"slices"

	"github.com/costar-db/costar/internal/wire/events"
)

// An EarlyDrop is a relation that was freed before the machine reached its drop
// message, which is at Seq. Until then the relation's events are skipped, but it
// still counts towards [MaxRelations]. So from Seq on, this machine has the same
// relations as a replica that did not drop early.
type EarlyDrop struct {
	Relation string `json:"relation"`
	Seq      uint64 `json:"seq"`
}

// Anticipate frees memory now that the control message at the later sequence seq
// will free anyway, and reports whether there was any. It is for a machine that
// has no memory for the messages in between. Drops must be given in stream order.
func (m *Machine) Anticipate(c *events.Control, seq uint64) (freed bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch c.Kind {
	case events.Unpin:
		before := len(m.pinned)
		m.releasePins(func(p Pin) bool { return p.ID == c.ID })
		return len(m.pinned) < before
	case events.RemoveFeed:
		return m.releaseUnneededStepEnds(c.ID)
	case events.Drop:
		drop := EarlyDrop{c.Relation, seq}
		m.dropFromStepEnds(drop)
		m.update(m.ledger.Seq, func() { freed = m.relations.Drop(c.Relation) })
		if freed {
			m.ledger.Dropped = append(m.ledger.Dropped, drop)
		}
	}
	return freed
}

// wasDroppedEarly reports whether msg is for a relation whose drop is still
// ahead. It first forgets the early drops that the stream has now reached.
func (m *Machine) wasDroppedEarly(msg *message) bool {
	m.ledger.Dropped = slices.DeleteFunc(m.ledger.Dropped, func(d EarlyDrop) bool { return d.Seq <= msg.seq })
	return slices.ContainsFunc(m.ledger.Dropped, func(d EarlyDrop) bool { return d.Relation == msg.relation })
}
