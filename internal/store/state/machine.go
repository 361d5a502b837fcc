package state

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// Machine applies messages to a store, and keeps the ledger that goes with it.
// One goroutine calls Apply and Install. Any goroutine may call the other methods.
type Machine struct {
	store    *dynamic.Store
	observer Observer
	now      func() time.Time
	waiters  waiters
	// incomplete has, for each relation that lost tuples early, the sequences at which it lacks them.
	incomplete atomic.Pointer[map[string]seqRange]

	// mu guards the fields below. It is also held during each update of the store,
	// so whoever holds it sees the ledger and the store at the same sequence.
	mu        sync.Mutex
	ledger    Ledger
	relations *relation.Writer
	upgraded  stream.Mark // see [State]
	// pinned has the state at each pin that this machine has applied.
	pinned map[Pin]*savedState
	// stepEnds holds the states at the start and the end of each feed's step, by sequence.
	stepEnds map[uint64]*savedState
}

// A savedState is the whole state at an earlier sequence.
type savedState struct {
	ledger   Ledger
	snapshot *dynamic.Snapshot
	// isPartial is true if a relation was taken out of the snapshot although the stream
	// does not drop it. A replay from such a state would be wrong, so it is never checkpointed.
	isPartial bool
}

// Observer is notified of what happens to events, in order to count them.
type Observer interface {
	// EventsApplied reports how many events had an effect, and how many had none.
	EventsApplied(changed, unchanged int)
	// EventRejected reports n events that were skipped for one cause.
	EventRejected(cause string, n int)
}

type noObserver struct{}

func (noObserver) EventsApplied(int, int)    {}
func (noObserver) EventRejected(string, int) {}

// NewMachine returns a machine at sequence 0. The observer may be nil.
//
// now is the broker's clock. It decides only when the memory of an expired pin is
// released, and never affects the ledger or the relations.
func NewMachine(store *dynamic.Store, observer Observer, now func() time.Time) *Machine {
	if observer == nil {
		observer = noObserver{}
	}
	return &Machine{
		store:     store,
		observer:  observer,
		now:       now,
		waiters:   waiters{all: map[*Waiter]struct{}{}},
		relations: relation.NewWriter(),
		pinned:    map[Pin]*savedState{},
		stepEnds:  map[uint64]*savedState{},
	}
}

// Capture returns a state that can be saved as a checkpoint. The caller closes the snapshot.
//
// It is the oldest state at sequence from or later that a pin or a feed still
// needs, or the current state if there is none. A daemon that starts from that
// checkpoint rebuilds the later states as it replays the stream.
func (m *Machine) Capture(from uint64) (Ledger, *dynamic.Snapshot) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if saved := m.oldestSaved(from); saved != nil {
		return saved.ledger.clone(), saved.snapshot.Clone()
	}
	return m.ledger.clone(), m.store.Snapshot()
}

// CaptureMark returns the mark of the state that [Machine.Capture] would return.
// It takes no snapshot, so it causes no copying in later writes.
func (m *Machine) CaptureMark(from uint64) stream.Mark {
	m.mu.Lock()
	defer m.mu.Unlock()
	if saved := m.oldestSaved(from); saved != nil {
		return saved.ledger.Mark
	}
	return m.ledger.Mark
}

// Mark returns the mark of the last message that was applied.
func (m *Machine) Mark() stream.Mark {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.ledger.Mark
}

// Version returns the protocol version under which the next message will be applied.
func (m *Machine) Version() events.Version {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.ledger.version()
}

// Due returns a time up to which nothing expires. The time is in Unix nanoseconds, by the
// broker's clock.
func (m *Machine) Due() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.relations.IdleUntil()
}

// Install replaces the whole state. The machine takes ownership of the relations of s.
func (m *Machine) Install(s *State) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.update(s.Seq, func() {
		m.relations.DropAll()
		for name, tuples := range s.Relations {
			m.relations.Restore(name, tuples, s.Components[name])
		}
	})
	m.ledger = s.Ledger
	m.upgraded = s.Upgraded
	m.incomplete.Store(nil)
	for _, d := range s.Dropped {
		m.markIncomplete(d)
	}
	m.releaseAllStepEnds()
	m.syncSavedStates()
}

// Close releases the snapshots that are kept for pins and feeds.
func (m *Machine) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.releasePins(func(Pin) bool { return true })
	m.releaseAllStepEnds()
}

// update runs write, which may use m.relations, and publishes the result at seq. m.mu must be held.
func (m *Machine) update(seq uint64, write func()) {
	m.store.Update(seq, func(tx *dynamic.Tx) {
		counts := m.relations.Update(tx, write)
		// Counting within the update lets whoever waits for seq see its events in the metrics.
		m.observer.EventsApplied(counts.Changed, counts.Unchanged)
	})
}
