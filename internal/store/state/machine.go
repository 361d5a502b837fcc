package state

import (
	"math"
	"sync"
	"time"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/store/tenure"
)

// Machine applies messages to a store and keeps the ledger beside it. It does
// no I/O. One goroutine calls Apply and Install; any may call the rest.
type Machine struct {
	store    *dynamic.Store
	observer Observer
	now      func() time.Time
	writers  writers

	// mu is held across each update of the store, so that the ledger and the
	// store are at the same sequence for whoever holds it.
	mu     sync.Mutex
	ledger Ledger
	held   map[Pin]*heldPin
	// stepEnds has the states that feeds need, by sequence.
	stepEnds map[uint64]*heldPin

	books    map[string]*tenure.Book // of the relations that have one
	due      int64                   // Nothing expires up to this time.
	upgraded stream.Mark             // see [State]

	work tenure.Work // for Apply
}

// Observer counts what becomes of events.
type Observer interface {
	EventsApplied(changed, unchanged int)
	EventRejected(cause string, n int)
}

type nobody struct{}

func (nobody) EventsApplied(int, int)    {}
func (nobody) EventRejected(string, int) {}

// NewMachine returns a machine at sequence 0. The observer may be nil. now is the
// broker's clock, which says when a pin's snapshot is let go, and never changes the ledger.
func NewMachine(store *dynamic.Store, observer Observer, now func() time.Time) *Machine {
	if observer == nil {
		observer = nobody{}
	}
	return &Machine{
		store: store, observer: observer, now: now, due: math.MaxInt64,
		writers: writers{waiting: map[*Writer]struct{}{}},
		held:    map[Pin]*heldPin{}, stepEnds: map[uint64]*heldPin{}, books: map[string]*tenure.Book{},
	}
}

// Capture returns the state of the oldest live pin or step of a feed at sequence
// from or later, or else the present one. The caller closes the snapshot.
func (m *Machine) Capture(from uint64) (Ledger, *dynamic.Snapshot) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if pin := m.oldestHeld(from); pin != nil {
		return pin.ledger.clone(), pin.snapshot.Clone()
	}
	return m.ledger.clone(), m.store.Snapshot()
}

// CaptureMark returns the mark that [Machine.Capture] would, at no cost to ingestion.
func (m *Machine) CaptureMark(from uint64) stream.Mark {
	m.mu.Lock()
	defer m.mu.Unlock()
	if pin := m.oldestHeld(from); pin != nil {
		return pin.ledger.Mark
	}
	return m.ledger.Mark
}

// Mark returns the present mark.
func (m *Machine) Mark() stream.Mark {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.ledger.Mark
}

// Install replaces the state.
func (m *Machine) Install(s *State) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.store.Update(s.Seq, func(tx *dynamic.Tx) {
		tx.Clear()
		clear(m.books)
		for name, relation := range s.Relations {
			tx.Put(name, relation)
			if book := s.Books[name]; book != nil {
				m.books[name] = book
				tx.Edit(name, book, nil)
			}
		}
	})
	m.ledger, m.upgraded = s.Ledger, s.Upgraded
	m.findDue()
	m.releaseSteps()
	m.holdPins()
}
