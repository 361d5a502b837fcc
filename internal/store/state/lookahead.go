package state

import (
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/wire/events"
)

// A Lookahead reads the messages after a machine's state without applying them, and
// finds those that will free memory. [Machine.RemoveEarly] acts on what it has found.
// It keeps a fixed amount of state for each relation, so it can read a backlog of any length.
// It is not safe for concurrent use.
//
// Removing tuples early must not change what the messages in between do to the
// tuples that remain. That leads to these conditions:
//
//   - A drop can always be applied early.
//   - A clear must be the only event of a message without a source position, since
//     any other message may be refused.
//   - Expiry is applied early only up to a tick that expires every due tuple. (A tick is a
//     control message that advances the time.) Ordinary expiry is rate-limited by the
//     number of tuples that expired before, and early removal changes that number.
//   - The messages must not mix puts with plain events. Whether those are accepted
//     depends on whether the relation is empty, which early removal changes too.
//   - The last three conditions need protocol version 3, in which a clear, or a tick that
//     expires every due tuple, resets the rate limiting of expiry.
type Lookahead struct {
	// Seq is the sequence of the last message that was read.
	Seq uint64

	version   events.Version
	relations map[string]*outlook // those that existed when the lookahead began
	releases  []*events.Control   // removals of pins and feeds that are not yet acted on
	// holders has the ids of the machine's pins and feeds whose removal has not been seen.
	holders map[string]bool
}

// An outlook is what the messages that were read will do to one relation.
type outlook struct {
	// These removals have been found and not yet acted on. A Seq of 0 means none.
	drop, clear, expiry EarlyDrop

	isDropped bool // Later messages concern a new relation of the same name.
	// hasPuts and hasPlain say which kinds of event the relation holds or has received.
	hasPuts, hasPlain bool
	ttl               int64 // after the last message that was read
	// minCutoff is the lowest cutoff that is safe, given the changes to the ttl. It must be later
	// than the time of every tuple that an earlier ttl may have expired, and of every tuple that
	// is stamped only when a ttl is set.
	minCutoff int64
}

// isPredictable reports whether tuples may still be removed early.
func (o *outlook) isPredictable() bool { return !o.isDropped && (!o.hasPuts || !o.hasPlain) }

// cutoffAt returns the cutoff of a tick at the given time that expires every
// due tuple, and whether removing the tuples before it early is safe.
func (o *outlook) cutoffAt(now int64) (cutoff int64, safe bool) {
	cutoff = now - o.ttl
	return cutoff, o.isPredictable() && o.ttl > 0 && cutoff >= o.minCutoff
}

func (o *outlook) setTTL(ttl, now int64) {
	if o.ttl == 0 {
		o.minCutoff = max(o.minCutoff, relation.FirstCutoff(now))
	} else {
		o.minCutoff = max(o.minCutoff, now-o.ttl)
	}
	o.ttl = ttl
}

// Lookahead returns a lookahead for the messages that follow the machine's current
// state. It is valid until the machine applies another batch.
func (m *Machine) Lookahead() *Lookahead {
	m.mu.Lock()
	defer m.mu.Unlock()
	l := &Lookahead{Seq: m.ledger.Seq, version: m.ledger.version(), relations: map[string]*outlook{}, holders: map[string]bool{}}
	for _, pin := range m.ledger.Pins {
		l.holders[pin.ID] = true
	}
	for _, feed := range m.ledger.Feeds.List {
		l.holders[feed.ID] = true
	}
	snapshot := m.store.Snapshot()
	defer snapshot.Close()
	for _, name := range snapshot.Names() {
		r, _ := snapshot.Relation(name)
		stats := relation.Of(r).Stats()
		l.relations[name] = &outlook{
			hasPuts: stats.Records > 0, hasPlain: stats.Records == 0 && r.Len() > 0,
			ttl: int64(stats.TTL), minCutoff: 1,
		}
	}
	return l
}

// Read examines the next batch, and records the removals that it finds.
func (l *Lookahead) Read(b *Batch) {
	unread := b.parser.Events
	for i := range b.messages {
		msg := &b.messages[i]
		if msg.control != nil {
			l.readControl(msg)
		} else {
			l.readEvents(msg, unread[:msg.events])
		}
		unread = unread[msg.events:]
		l.Seq = msg.seq
	}
}

func (l *Lookahead) readEvents(msg *message, all []events.Event) {
	o := l.relations[msg.relation]
	if o == nil || !o.isPredictable() {
		return
	}
	for i := 0; i < len(all); i += 1 + int(all[i].Tuples) {
		o.hasPuts = o.hasPuts || all[i].Op == events.Put
		o.hasPlain = o.hasPlain || all[i].Op.IsPlain()
	}
	isLoneClear := len(all) == 1 && all[0].Op == events.Clear && msg.faults == 0 && msg.advance == nil
	if isLoneClear && msg.version >= events.Version3 {
		o.clear = EarlyDrop{Relation: msg.relation, Seq: msg.seq, Cutoff: relation.Everything}
	}
}

func (l *Lookahead) readControl(msg *message) {
	c := msg.control
	switch c.Kind {
	case events.SetVersion:
		l.version = max(l.version, events.Version(c.Version))
	case events.Unpin, events.RemoveFeed:
		if l.holders[c.ID] {
			delete(l.holders, c.ID)
			l.releases = append(l.releases, c)
		}
	case events.Drop:
		if o := l.relations[c.Relation]; o != nil && !o.isDropped {
			o.isDropped = true
			o.drop = EarlyDrop{Relation: c.Relation, Seq: msg.seq}
		}
	case events.Set:
		if o := l.relations[c.Relation]; o != nil {
			o.setTTL(int64(c.TTL), msg.time)
		}
	case events.Tick:
		if !msg.expiresAll() {
			return
		}
		for name, o := range l.relations {
			if cutoff, safe := o.cutoffAt(msg.time); safe {
				o.expiry = EarlyDrop{Relation: name, Seq: msg.seq, Cutoff: cutoff}
			}
		}
	}
}

// ExpiryWouldFree reports whether a tick that expires every due tuple would let the
// machine remove tuples early, if it were stored now, after the messages that l has read.
func (m *Machine) ExpiryWouldFree(l *Lookahead) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if l.version < events.Version3 || len(m.pinned) > 0 {
		return false
	}
	now := m.now().UnixNano()
	for name, o := range l.relations {
		cutoff, safe := o.cutoffAt(now)
		if safe && m.wouldRemove(EarlyDrop{Relation: name, Cutoff: cutoff}) {
			return true
		}
	}
	return false
}
