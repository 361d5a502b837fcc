package state

import (
	"fmt"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/wire/events"
)

const maxPins = 64

// Pin is the ledger's record of a pinned snapshot.
//
// A pin's ledger entry and its snapshot are removed at different times. The entry counts
// towards the limit until a control message with a later time stamp removes it from the ledger,
// which happens at the same sequence on every replica. The snapshot is released as soon as this
// daemon's view of the broker's clock passes Expires.
type Pin struct {
	ID      string `json:"id"`
	Seq     uint64 `json:"seq"`
	Expires int64  `json:"expires"` // in Unix nanoseconds, by the broker's clock
}

// forgetEndedPins removes from the ledger the pins that have expired by the time
// of a control message, and the pin that it releases.
func (m *Machine) forgetEndedPins(msg *message) {
	m.ledger.Pins = slices.DeleteFunc(m.ledger.Pins, func(p Pin) bool {
		return p.Expires <= msg.time || msg.isControl(events.Unpin) && p.ID == msg.control.ID
	})
}

func (m *Machine) addPin(msg *message) {
	if len(m.ledger.Pins) >= maxPins {
		// No event is lost, so only the caller is notified, and it is not listed as a rejection.
		detail := fmt.Sprintf("%d snapshots are already pinned, which is the limit", maxPins)
		m.notify(msg, Refusal{Rejection: api.Rejection{Seq: msg.seq, Cause: CauseTooManyPins, Detail: detail}})
		return
	}
	pin := Pin{ID: events.PinID(msg.seq, msg.control.Nonce), Seq: msg.seq, Expires: msg.time + int64(msg.control.TTL)}
	m.ledger.Pins = append(m.ledger.Pins, pin)
}

// Pins returns the pins that have not expired, oldest first.
func (m *Machine) Pins() []Pin {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(m.ledger.Pins), m.hasExpired)
}

// Pinned returns the pin with this id, unless it has expired or was released.
func (m *Machine) Pinned(id string) (Pin, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, pin := range m.ledger.Pins {
		if pin.ID == id && !m.hasExpired(pin) {
			return pin, true
		}
	}
	return Pin{}, false
}

// Held returns the snapshot of a pin, which the caller closes. It returns nil if
// the machine started from a checkpoint that is later than the pin.
func (m *Machine) Held(pin Pin) *dynamic.Snapshot {
	m.mu.Lock()
	defer m.mu.Unlock()
	if saved := m.pinned[pin]; saved != nil {
		return saved.snapshot.Clone()
	}
	return nil
}

// ReleaseExpired releases the snapshots of expired pins. It does not change the ledger.
func (m *Machine) ReleaseExpired() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.releasePins(m.hasExpired)
}

func (m *Machine) hasExpired(p Pin) bool { return m.now().UnixNano() >= p.Expires }

// syncSavedStates saves the current state if a pin or a feed needs it, and
// releases the saved states that nothing needs any more. m.mu must be held.
func (m *Machine) syncSavedStates() {
	m.releasePins(func(p Pin) bool { return !slices.Contains(m.ledger.Pins, p) })
	for _, p := range m.ledger.Pins {
		if p.Seq == m.ledger.Seq && m.pinned[p] == nil && !m.hasExpired(p) {
			m.pinned[p] = &savedState{ledger: m.ledger.clone(), snapshot: m.store.Snapshot()}
		}
	}
	m.syncStepEnds()
}

func (m *Machine) releasePins(shouldRelease func(Pin) bool) {
	for p, saved := range m.pinned {
		if shouldRelease(p) {
			saved.snapshot.Close()
			delete(m.pinned, p)
		}
	}
}

// oldestSaved returns the oldest state at sequence from or later that a pin or a feed needs, or nil.
func (m *Machine) oldestSaved(from uint64) *savedState {
	for _, p := range m.ledger.Pins {
		if saved := m.pinned[p]; saved != nil && p.Seq >= from && !m.hasExpired(p) {
			return older(saved, m.oldestStepEnd(from))
		}
	}
	return m.oldestStepEnd(from)
}

// older returns the older of two states. Either may be nil.
func older(a, b *savedState) *savedState {
	if a == nil || b != nil && b.ledger.Seq < a.ledger.Seq {
		return b
	}
	return a
}
