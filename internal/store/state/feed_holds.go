package state

import (
	"math"
	"slices"
	"time"

	"github.com/costar-db/costar/dynamic"
)

// MaxFeedHold is how long checkpoints stay behind a step that does not get on.
// After that only the memory of the running daemons has what the feed needs.
const MaxFeedHold = time.Hour

// holdSteps keeps the states between which the feeds' steps lie, and no others. m.mu is held.
func (m *Machine) holdSteps() {
	m.releaseFeed("")
	for _, f := range m.ledger.Feeds.List {
		if !f.needs(f.End) || m.stepEnds[f.End] != nil {
			continue
		}
		if f.End == m.ledger.Seq {
			m.stepEnds[f.End] = &heldPin{m.ledger.clone(), m.store.Snapshot()}
		}
		for pin, held := range m.held {
			if pin.Seq == f.End && m.stepEnds[f.End] == nil {
				m.stepEnds[f.End] = &heldPin{held.ledger.clone(), held.snapshot.Clone()}
			}
		}
	}
}

func (f Feed) needs(seq uint64) bool { return f.Failed == "" && (seq == f.Told || seq == f.End) }

// releaseSteps lets go of all that is held for feeds. m.mu is held.
func (m *Machine) releaseSteps() {
	for _, held := range m.stepEnds {
		held.snapshot.Close()
	}
	clear(m.stepEnds)
}

// StepEnd returns the state at the end of a step, for the caller to close. It is
// nil if the machine began at a later state, or let go early of one of the relations.
func (m *Machine) StepEnd(seq uint64, relations []string) *dynamic.Snapshot {
	m.mu.Lock()
	defer m.mu.Unlock()
	held := m.stepEnds[seq]
	if held == nil || slices.ContainsFunc(held.ledger.Dropped, func(d EarlyDrop) bool { return slices.Contains(relations, d.Relation) }) {
		return nil
	}
	return held.snapshot.Clone()
}

// OldestStep returns the latest sequence from which a replay gives every feed
// what it needs, or the largest number if none needs anything.
func (m *Machine) OldestStep() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if held := m.oldestStep(0); held != nil {
		return held.ledger.Seq
	}
	return math.MaxUint64
}

func (m *Machine) oldestStep(from uint64) (oldest *heldPin) {
	for _, f := range m.ledger.Feeds.List {
		if f.Told < f.End && m.now().Sub(time.Unix(0, f.Fixed)) >= MaxFeedHold {
			continue
		}
		for _, seq := range [...]uint64{f.Told, f.End} {
			if seq >= from && f.needs(seq) {
				oldest = older(oldest, m.stepEnds[seq])
			}
		}
	}
	return oldest
}

// older returns the older of two states, either of which may be nil.
func older(a, b *heldPin) *heldPin {
	if a == nil || b != nil && b.ledger.Seq < a.ledger.Seq {
		return b
	}
	return a
}

// dropFromSteps takes a relation out of the states that are held for feeds, or an early drop would free nothing.
func (m *Machine) dropFromSteps(drop EarlyDrop) {
	for _, held := range m.stepEnds {
		if _, ok := held.snapshot.Relation(drop.Relation); ok {
			whole := held.snapshot
			held.snapshot, held.ledger.Dropped = whole.Without(drop.Relation), append(held.ledger.Dropped, drop)
			whole.Close()
		}
	}
}

// releaseFeed frees the states that no feed needs but the one with this id.
func (m *Machine) releaseFeed(id string) (freed bool) {
	for seq, held := range m.stepEnds {
		if !slices.ContainsFunc(m.ledger.Feeds.List, func(f Feed) bool { return f.ID != id && f.needs(seq) }) {
			held.snapshot.Close()
			delete(m.stepEnds, seq)
			freed = true
		}
	}
	return freed
}
