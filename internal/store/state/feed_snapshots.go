package state

import (
	"math"
	"slices"
	"time"

	"github.com/costar-db/costar/dynamic"
)

// A feed's step is the difference between the answers at two sequences, Told and
// End. This file keeps the states at those sequences for as long as a feed needs them.

// MaxFeedHold is how long a feed step that makes no progress keeps checkpoints from advancing
// past it. After that, the states that the feed needs exist only in the memory of the running
// daemons.
const MaxFeedHold = time.Hour

// needs reports whether the feed needs the state at seq.
func (f Feed) needs(seq uint64) bool { return f.Failed == "" && (seq == f.Told || seq == f.End) }

// syncStepEnds saves any state that a feed now needs, and releases the states that no feed
// needs. m.mu must be held.
func (m *Machine) syncStepEnds() {
	m.releaseUnneededStepEnds("")
	for _, f := range m.ledger.Feeds.List {
		if !f.needs(f.End) || m.stepEnds[f.End] != nil {
			continue
		}
		if f.End == m.ledger.Seq {
			m.stepEnds[f.End] = &savedState{ledger: m.ledger.clone(), snapshot: m.store.Snapshot()}
			continue
		}
		for pin, saved := range m.pinned { // The feed starts from a pinned snapshot.
			if pin.Seq == f.End {
				m.stepEnds[f.End] = &savedState{ledger: saved.ledger.clone(), snapshot: saved.snapshot.Clone()}
				break
			}
		}
	}
}

// releaseUnneededStepEnds releases the states that no feed needs. The feed whose id is passed
// as ignored does not count. It reports whether it released any.
func (m *Machine) releaseUnneededStepEnds(ignored string) (freed bool) {
	for seq, saved := range m.stepEnds {
		isNeeded := slices.ContainsFunc(m.ledger.Feeds.List, func(f Feed) bool { return f.ID != ignored && f.needs(seq) })
		if !isNeeded {
			saved.snapshot.Close()
			delete(m.stepEnds, seq)
			freed = true
		}
	}
	return freed
}

func (m *Machine) releaseAllStepEnds() {
	for _, saved := range m.stepEnds {
		saved.snapshot.Close()
	}
	clear(m.stepEnds)
}

// dropFromStepEnds removes a relation from the states that are saved for feeds.
// Otherwise they would keep it in memory, and an early removal would free nothing.
func (m *Machine) dropFromStepEnds(drop EarlyDrop) {
	for _, saved := range m.stepEnds {
		whole := saved.snapshot
		if _, ok := whole.Relation(drop.Relation); ok {
			saved.snapshot = whole.Without(drop.Relation)
			saved.ledger.Dropped = append(saved.ledger.Dropped, drop)
			saved.isPartial = saved.isPartial || !drop.dropsRelation()
			whole.Close()
		}
	}
}

// StepEnd returns the snapshot at one end of a feed's step, which the caller
// closes. It returns nil if the machine started from a later checkpoint, or if it
// has removed tuples of one of the given relations early.
func (m *Machine) StepEnd(seq uint64, relations []string) *dynamic.Snapshot {
	m.mu.Lock()
	defer m.mu.Unlock()
	saved := m.stepEnds[seq]
	if saved == nil {
		return nil
	}
	if slices.ContainsFunc(saved.ledger.Dropped, func(d EarlyDrop) bool { return slices.Contains(relations, d.Relation) }) {
		return nil
	}
	return saved.snapshot.Clone()
}

// OldestStep returns the latest sequence from which a replay rebuilds every state
// that feeds need. If they need none, it returns [math.MaxUint64].
func (m *Machine) OldestStep() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if saved := m.oldestStepEnd(0); saved != nil {
		return saved.ledger.Seq
	}
	return math.MaxUint64
}

// oldestStepEnd returns the oldest state at sequence from or later that a feed needs, or nil.
func (m *Machine) oldestStepEnd(from uint64) (oldest *savedState) {
	for _, f := range m.ledger.Feeds.List {
		isStuck := f.Told < f.End && m.now().Sub(time.Unix(0, f.Fixed)) >= MaxFeedHold
		if isStuck {
			continue
		}
		for _, seq := range [...]uint64{f.Told, f.End} {
			if saved := m.stepEnds[seq]; saved != nil && !saved.isPartial && seq >= from && f.needs(seq) {
				oldest = older(oldest, saved)
			}
		}
	}
	return oldest
}
