package state

import (
	"fmt"
	"slices"

	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/wire/events"
)

// MaxRelations is the limit on the number of relations. A message that would create one more is rejected.
const MaxRelations = 1024

// Apply applies a batch, in as few updates of the store as possible. An update
// ends after each control message, because a pin needs a snapshot at exactly its sequence.
func (m *Machine) Apply(b *Batch) {
	m.mu.Lock()
	defer m.mu.Unlock()
	unreadEvents := b.parser.Events
	unreadFaults := b.parser.Faults
	for rest := b.messages; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n-1].control == nil {
			n++
		}
		run := rest[:n]
		rest = rest[n:]

		last := &run[n-1]
		m.update(last.seq, func() {
			for i := range run {
				msg := &run[i]
				m.applyMessage(msg, unreadEvents[:msg.events], unreadFaults[:msg.faults])
				unreadEvents = unreadEvents[msg.events:]
				unreadFaults = unreadFaults[msg.faults:]
			}
		})
		m.ledger.Seq = last.seq
		if last.control != nil {
			m.syncSavedStates()
		}
	}
	m.continueRemovals()
}

// applyMessage applies one message, and then lets tuples expire.
func (m *Machine) applyMessage(msg *message, good []events.Event, faults []events.Fault) {
	for _, fault := range faults {
		m.reject(msg, fault)
	}
	change := relation.Message{
		Relation: msg.relation, Seq: msg.seq, Time: msg.time, Version: msg.version, Events: good,
		Advance: msg.advance, Atomic: msg.atomic, IsTick: msg.isControl(events.Tick),
	}
	switch {
	case len(m.ledger.Dropped) > 0 && m.wasDroppedEarly(msg):
		m.observer.EventsApplied(0, events.Count(good))
	case m.exceedsMaxRelations(msg, good):
		m.refuse(msg, relation.Refusal{Fault: tooManyRelations(good)})
	case msg.control != nil:
		m.applyControl(msg)
	case msg.atomic && len(faults) > 0:
		// One malformed event rejects all of an atomic message.
	default:
		for _, refusal := range m.relations.Apply(&change) {
			m.refuse(msg, refusal)
		}
	}
	if !msg.isControl(events.Step) { // Feeds rely on a step marker to change no tuple.
		m.relations.Expire(&change, m.ledger.Time)
	}
	m.ledger.Time = msg.time
}

func (m *Machine) applyControl(msg *message) {
	m.forgetEndedPins(msg)
	c := msg.control
	switch c.Kind {
	case events.Drop:
		m.relations.Drop(c.Relation)
	case events.Set:
		m.relations.SetTTL(c.Relation, c.TTL, msg.time)
	case events.Pin:
		m.addPin(msg)
	case events.AddFeed, events.RemoveFeed, events.Step:
		m.applyFeedControl(msg)
	case events.Tick:
		if msg.expiresAll() {
			m.relations.ExpireAll(msg.time)
		}
	case events.SetVersion:
		m.ledger.Version = max(m.ledger.Version, c.Version)
	}
}

// exceedsMaxRelations reports whether msg would create a relation beyond [MaxRelations].
func (m *Machine) exceedsMaxRelations(msg *message, good []events.Event) bool {
	if !m.relations.WouldExceed(msg.relation, MaxRelations-m.droppedEarly()) {
		return false
	}
	return msg.isControl(events.Set) || msg.advance != nil || events.Grows(good)
}

func tooManyRelations(good []events.Event) events.Fault {
	fault := events.Fault{Cause: CauseTooManyRelations, Detail: fmt.Sprintf("there are already %d relations, which is the limit", MaxRelations)}
	first := slices.IndexFunc(good, func(e events.Event) bool { return e.Op == events.Insert || e.Op == events.Put })
	if first >= 0 {
		fault.Excerpt = events.ExcerptOf(good[first:])
		fault.More = events.Count(good) - 1
	}
	return fault
}
