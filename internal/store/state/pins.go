package state

import (
	"fmt"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/wire/events"
)

const maxPins = 64

// Pin is a ledger's record of a pinned snapshot.
type Pin struct {
	ID      string `json:"id"`
	Seq     uint64 `json:"seq"`
	Expires int64  `json:"expires"` // by the broker's clock, in Unix nanoseconds
}

// heldPin is the state at a pin.
type heldPin struct {
	ledger   Ledger
	snapshot *dynamic.Snapshot
}

// control applies a control message. Only the messages' own time stamps say
// which pins still count, so that no replica's clock has a part in it.
func (m *Machine) control(tx *dynamic.Tx, msg *message) {
	c := msg.control
	m.ledger.Pins = slices.DeleteFunc(m.ledger.Pins, func(p Pin) bool {
		return p.Expires <= msg.time || c.Kind == events.Unpin && p.ID == c.ID
	})
	m.controlFeeds(msg)
	switch {
	case c.Kind == events.Drop:
		m.drop(tx, c.Relation)
	case c.Kind == events.Set:
		m.setTTL(tx, msg)
	case c.Kind == events.Pin && len(m.ledger.Pins) >= maxPins:
		// A pin is no event, so only whoever asked for it hears of this.
		m.tell(msg, api.Rejection{
			Seq:    msg.seq,
			Cause:  causeTooManyPins,
			Detail: fmt.Sprintf("%d snapshots are already pinned, which is the limit", maxPins),
		})
	case c.Kind == events.Pin:
		m.ledger.Pins = append(m.ledger.Pins, Pin{ID: events.PinID(msg.seq, c.Nonce), Seq: msg.seq, Expires: msg.time + int64(c.TTL)})
	}
}

// Pins returns the live pins, oldest first.
func (m *Machine) Pins() []Pin {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(m.ledger.Pins), m.expired)
}

// Pinned returns the pin with this id, if it is live.
func (m *Machine) Pinned(id string) (Pin, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, pin := range m.ledger.Pins {
		if pin.ID == id && !m.expired(pin) {
			return pin, true
		}
	}
	return Pin{}, false
}

// Held returns a pin's snapshot for the caller to close, or nil if the machine began at a later state.
func (m *Machine) Held(pin Pin) *dynamic.Snapshot {
	m.mu.Lock()
	defer m.mu.Unlock()
	if held := m.held[pin]; held != nil {
		return held.snapshot.Clone()
	}
	return nil
}

// Close releases the pinned snapshots.
func (m *Machine) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.release(func(Pin) bool { return true })
	m.releaseSteps()
}

func (m *Machine) expired(p Pin) bool { return m.now().UnixNano() >= p.Expires }

// holdPins brings the held snapshots in line with the ledger. m.mu is held.
func (m *Machine) holdPins() {
	m.release(func(p Pin) bool { return !slices.Contains(m.ledger.Pins, p) })
	for _, p := range m.ledger.Pins {
		if p.Seq == m.ledger.Seq && m.held[p] == nil && !m.expired(p) {
			m.held[p] = &heldPin{m.ledger.clone(), m.store.Snapshot()}
		}
	}
	m.holdSteps()
}

// ReleaseExpired frees snapshots, but leaves the ledger to the next control message.
func (m *Machine) ReleaseExpired() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.release(m.expired)
}

func (m *Machine) release(done func(Pin) bool) {
	for p, held := range m.held {
		if done(p) {
			held.snapshot.Close()
			delete(m.held, p)
		}
	}
}

func (m *Machine) oldestHeld(from uint64) *heldPin {
	for _, p := range m.ledger.Pins {
		if held := m.held[p]; held != nil && p.Seq >= from && !m.expired(p) {
			return older(held, m.oldestStep(from))
		}
	}
	return m.oldestStep(from)
}
