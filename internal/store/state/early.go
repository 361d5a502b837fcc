package state

import (
	"maps"
	"slices"

	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/wire/events"
)

// Early removal is how a machine gets past messages for which it has no memory.
//
// Suppose that the machine is stalled at sequence 100, and message 900 drops or
// clears a relation, or expires its old tuples. The states in between do not fit
// in memory, but the state at 900 does. So the machine removes now whatever message
// 900 will remove, and keeps doing so for the messages up to 900:
//
//	sequence            100 ─────────────────────── 900 ──────▶
//	other replicas      the true state               the true state
//	this machine        without the doomed tuples    the true state
//
// Invariant: from the sequence of the removing message (here 900) on, the machine has the same
// relations as a replica that removed nothing early. Only the count of expired tuples may
// differ. A [Lookahead] finds the removals for which that holds. Until then the relation's
// state is one that the stream never had, so feeds do not use it, and [Machine.IncompleteUntil]
// tells readers not to.

// An EarlyDrop records that tuples were removed ahead of the message at Seq, which removes them anyway.
type EarlyDrop struct {
	Relation string `json:"relation"`
	Seq      uint64 `json:"seq"`
	// Cutoff is 0 if the message drops the relation. Its events are then skipped, but
	// it still counts towards [MaxRelations]. Otherwise its events are applied, and the
	// tuples with a time before Cutoff, in Unix nanoseconds, are removed after each batch.
	Cutoff int64 `json:"cutoff,omitempty"`
}

func (d EarlyDrop) dropsRelation() bool { return d.Cutoff == 0 }

// A seqRange is the sequences from first up to, but not including, end.
type seqRange struct{ first, end uint64 }

// RemoveEarly frees now the memory that the messages read by l would free later. It reports
// whether it freed anything.
func (m *Machine) RemoveEarly(l *Lookahead) (freed bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, c := range l.releases {
		freed = m.releaseEarly(c) || freed
	}
	l.releases = nil
	for _, o := range l.relations {
		for _, removal := range []*EarlyDrop{&o.drop, &o.clear, &o.expiry} {
			// Deleting individual tuples while a snapshot is pinned would copy pages instead of freeing them.
			if removal.Seq == 0 || removal == &o.expiry && len(m.pinned) > 0 {
				continue
			}
			freed = m.beginRemoval(*removal) || freed
			*removal = EarlyDrop{}
		}
	}
	return freed
}

// releaseEarly releases the snapshots that the removal of a pin or a feed will release.
func (m *Machine) releaseEarly(c *events.Control) (freed bool) {
	if c.Kind == events.RemoveFeed {
		return m.releaseUnneededStepEnds(c.ID)
	}
	before := len(m.pinned)
	m.releasePins(func(p Pin) bool { return p.ID == c.ID })
	return len(m.pinned) < before
}

// beginRemoval carries out a removal, and records it in the ledger if it removed anything.
func (m *Machine) beginRemoval(d EarlyDrop) (removed bool) {
	if !m.wouldRemove(d) {
		return false
	}
	m.markIncomplete(d)
	m.dropFromStepEnds(d)
	m.update(m.ledger.Seq, func() {
		if d.dropsRelation() {
			m.relations.Drop(d.Relation)
		} else {
			m.relations.RemoveBefore(d.Relation, d.Cutoff)
		}
	})
	isSuperseded := func(old EarlyDrop) bool {
		return old.Relation == d.Relation && !old.dropsRelation() && old.Seq <= d.Seq && old.Cutoff <= d.Cutoff
	}
	m.ledger.Dropped = append(slices.DeleteFunc(m.ledger.Dropped, isSuperseded), d)
	return true
}

// wouldRemove reports whether a removal may find anything to remove.
func (m *Machine) wouldRemove(d EarlyDrop) bool {
	snapshot := m.store.Snapshot()
	defer snapshot.Close()
	r, exists := snapshot.Relation(d.Relation)
	if !exists || d.dropsRelation() {
		return exists
	}
	stats := relation.Of(r).Stats()
	return r.Len() > 0 && (stats.TTL == 0 || stats.NextExpiry-int64(stats.TTL) < d.Cutoff)
}

// continueRemovals forgets the removals that the stream has reached, and applies the
// others to what the last batch has added. m.mu must be held.
func (m *Machine) continueRemovals() {
	m.forgetRemovalsUpTo(m.ledger.Seq)
	for _, d := range m.ledger.Dropped {
		if !d.dropsRelation() {
			m.update(m.ledger.Seq, func() { m.relations.RemoveBefore(d.Relation, d.Cutoff) })
		}
	}
}

func (m *Machine) forgetRemovalsUpTo(seq uint64) {
	m.ledger.Dropped = slices.DeleteFunc(m.ledger.Dropped, func(d EarlyDrop) bool { return d.Seq <= seq })
}

// wasDroppedEarly reports whether msg is for a relation whose drop is still
// ahead. It first forgets the removals that the stream has now reached.
func (m *Machine) wasDroppedEarly(msg *message) bool {
	m.forgetRemovalsUpTo(msg.seq)
	return slices.ContainsFunc(m.ledger.Dropped, func(d EarlyDrop) bool { return d.dropsRelation() && d.Relation == msg.relation })
}

// droppedEarly returns the number of relations whose drop is still ahead.
func (m *Machine) droppedEarly() (n int) {
	for _, d := range m.ledger.Dropped {
		if d.dropsRelation() {
			n++
		}
	}
	return n
}

// markIncomplete records for readers that a relation lacks tuples from now until d.Seq.
// m.mu must be held. Readers use the map without that lock, so it is replaced whole.
func (m *Machine) markIncomplete(d EarlyDrop) {
	next := map[string]seqRange{}
	if old := m.incomplete.Load(); old != nil {
		maps.Copy(next, *old)
	}
	r, known := next[d.Relation]
	if !known || r.end <= m.ledger.Seq && len(m.pinned) == 0 { // A pin may lie in the earlier range.
		r.first = m.ledger.Seq
	}
	r.end = max(r.end, d.Seq)
	next[d.Relation] = r
	m.incomplete.Store(&next)
}

// IncompleteUntil returns 0 if this machine's snapshot at seq has all tuples of the
// named relation, or of all relations if name is empty. Otherwise some were removed
// early, and it returns the sequence from which nothing is missing.
func (m *Machine) IncompleteUntil(name string, seq uint64) (end uint64) {
	ranges := m.incomplete.Load()
	if ranges == nil {
		return 0
	}
	for relation, r := range *ranges {
		if (name == "" || name == relation) && r.first <= seq && seq < r.end {
			end = max(end, r.end)
		}
	}
	return end
}

// MemoryNeeds describes how applying a batch can add to the stored data.
type MemoryNeeds struct {
	// PayloadBytes is the size of the messages if they can add anything, and otherwise 0.
	PayloadBytes int64
	// StampBytes is the memory for the time stamps of tuples whose relation gets its first ttl.
	StampBytes int64
}

// MemoryNeeds returns what b would need if it were applied next.
func (m *Machine) MemoryNeeds(b *Batch) (needs MemoryNeeds) {
	m.mu.Lock()
	defer m.mu.Unlock()
	// While a snapshot is pinned, even a delete adds memory, because it copies the page that it changes.
	if b.Grows() || len(m.pinned) > 0 {
		needs.PayloadBytes = int64(b.bytes)
	}
	for i := range b.messages {
		if msg := &b.messages[i]; msg.isControl(events.Set) && msg.control.TTL > 0 {
			needs.StampBytes += m.StampBytes(msg.relation)
		}
	}
	return needs
}

// StampBytes bounds the memory that giving the named relation a ttl would take.
// That is 0 if it already has one.
func (m *Machine) StampBytes(name string) int64 {
	snapshot := m.store.Snapshot()
	defer snapshot.Close()
	if r, exists := snapshot.Relation(name); exists && relation.Of(r).Stats().TTL == 0 {
		return relation.StampBytes * int64(r.Len())
	}
	return 0
}
