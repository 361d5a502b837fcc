package relation

import (
	"errors"
	"math"
	"math/bits"
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/codec"
)

const expiryTag = "expiry"

// expiry is the component that deletes tuples once they are older than the ttl.
//
// Expiry has two requirements. It must be spread over many messages, because a million tuples
// may become due in the same second, and deleting them all at once would stall writes. It must
// also delete exactly the same tuples on every replica after each message. It works as follows:
//
//   - Each tuple gets a [Stamp]: its time in seconds, and an expiry bucket that is determined by
//     the order of arrival. Stamps are the same on every replica, unlike ids.
//   - Each message grants an allowance, which is a number of tuples that may expire (see
//     [pacing]). Expiry removes whole buckets, oldest first, until the allowance is used up.
//   - The last bucket may overshoot the allowance. The excess is a debt, which is
//     taken from the allowances of the following messages.
//
// A record expires as a whole, so it carries its own stamp in the [records]
// component. The methods that take a *records accept nil for a relation without one.
//
// Invariant: stamps has exactly the relation's tuples if there is a ttl and there
// are no records. Otherwise it is empty.
type expiry struct {
	expiryState
	stamps tupleMap
	// hasBacklog is true if the last round of expiry left tuples that were due.
	hasBacklog bool
}

// expiryState is the part of expiry that a checkpoint stores as JSON.
type expiryState struct {
	// TTL is in nanoseconds. It is 0 after the ttl has been removed.
	TTL int64 `json:"ttl_ns,omitempty"`
	// Expired counts the tuples that have expired.
	Expired uint64 `json:"expired,omitempty"`
	// DueOnArrival counts the events that were dropped because they were already older than the ttl.
	DueOnArrival uint64 `json:"due_on_arrival,omitempty"`
	// Stamped counts the tuples that have been stamped, which determines the next expiry bucket.
	Stamped uint64 `json:"stamped,omitempty"`
	// Debt is the number of tuples that have expired beyond the allowances so far.
	Debt int `json:"debt,omitempty"`
	// SparseSecond is the Unix second of the buckets that expired last, provided that they were
	// not oversized, that is, they averaged at most twice pacing.bucketSize tuples. The other
	// buckets of that second may expire several at a time.
	SparseSecond uint64 `json:"sparse_second,omitempty"`
}

// hasTTL reports whether tuples expire. The receiver may be nil.
func (e *expiry) hasTTL() bool { return e != nil && e.TTL > 0 }

// stamp returns the stamp for an event that has the given number of tuples and arrives
// at now. at is the event's own time, or 0 if it has none. An event that is already
// older than the ttl is counted, and gets the stamp 0.
func (e *expiry) stamp(p *pacing, at, now int64, tuples int) Stamp {
	if at == 0 || at > now {
		at = now
	}
	if at+e.TTL < now {
		e.DueOnArrival++
		return 0
	}
	bucket := uint8(e.Stamped / uint64(p.bucketSize))
	e.Stamped += uint64(tuples)
	return newStamp(at, bucket)
}

// dueAfter returns the time after which the tuples with this stamp are due to expire.
func (e *expiry) dueAfter(s Stamp) int64 { return int64(s.unixSeconds())*second + e.TTL }

// oldestStamp returns a lower bound on all stamps, or noMinimum. The bound may
// differ between replicas. A bound that is too low only costs a pass that finds nothing.
func (e *expiry) oldestStamp(r *records) uint64 {
	if r == nil {
		return e.stamps.minValues.minimum()
	}
	return min(e.stamps.minValues.minimum(), r.table.minStamps.minimum())
}

// nextExpiry returns a time up to which no tuple is due.
func (e *expiry) nextExpiry(r *records) int64 {
	oldest := e.oldestStamp(r)
	if oldest == noMinimum {
		return math.MaxInt64
	}
	return e.dueAfter(Stamp(oldest))
}

// idleUntil returns a time up to which takeDue would do nothing. Every message reduces the
// debt, even when no tuple is due.
func (e *expiry) idleUntil(r *records) int64 {
	if e.Debt > 0 {
		return math.MinInt64
	}
	return e.nextExpiry(r)
}

// takeDue removes the oldest buckets that are due at now, until the allowance is used
// up. It returns the tuples that the caller must delete, reusing the memory of buffer.
func (e *expiry) takeDue(p *pacing, r *records, now int64, allowance int, buffer []bihash.Pair) []bihash.Pair {
	available := allowance - e.Debt
	due := buffer[:0]
	for {
		e.hasBacklog = now > e.nextExpiry(r)
		if !e.hasBacklog || len(due) >= available {
			break
		}
		due = e.takeOldest(p, r, available-len(due), due)
	}
	e.Debt = max(len(due)-available, 0)
	if r != nil {
		due = r.dropReferences(due) // A younger record may contain the same tuple.
	}
	e.Expired += uint64(len(due))
	return due
}

// takeOldest removes the oldest expiry bucket and appends its tuples to due.
//
// One pass over the stamps costs about the same for several buckets as for one.
// So once a bucket of this second has proved not to be oversized, takeOldest removes enough
// buckets to reach roughly the wanted number of tuples. The number of buckets is a power of two
// and their range is aligned, so replicas take the same ones even if their lower bounds differ.
func (e *expiry) takeOldest(p *pacing, r *records, wanted int, due []bihash.Pair) []bihash.Pair {
	oldest := Stamp(e.oldestStamp(r))
	buckets := 1
	if oldest.unixSeconds() == e.SparseSecond {
		buckets = min(1<<bits.Len(uint((wanted-1)/p.bucketSize)), 1<<bucketBits)
	}
	last := uint64(oldest) | uint64(buckets-1)

	before := len(due)
	due = e.stamps.takeUpTo(last, due)
	if r != nil {
		due = r.table.takeUpTo(last, due)
	}
	taken := len(due) - before
	switch {
	case taken > 2*p.bucketSize*buckets:
		e.SparseSecond = 0
	case taken > 0:
		e.SparseSecond = oldest.unixSeconds()
	}
	return due
}

// setTTL starts, changes or ends the ttl. When it starts, everything in h is stamped with now.
func (e *expiry) setTTL(h *bihash.Hash, r *records, ttl, now int64) {
	hadTTL := e.hasTTL()
	e.TTL = ttl
	switch {
	case hadTTL == e.hasTTL():
	case hadTTL:
		e.stamps = tupleMap{}
		e.Debt = 0
		e.hasBacklog = false
		if r != nil {
			r.table = r.table.rewritten(func(record *Record) { record.Stamp = 0 })
		}
	case r.count() > 0:
		r.table = r.table.rewritten(func(record *Record) { record.Stamp = newStamp(now, bucketOfText([]byte(record.ID))) })
	default:
		v := h.View()
		memberBuckets := bucketsByID(v.Members())
		keyBuckets := bucketsByID(v.Keys())
		for p := range allPairs(v) {
			e.stamps.add(p, uint64(newStamp(now, memberBuckets[p.Member]+keyBuckets[p.Key])))
		}
	}
}

// A stampUpdate is a change to the stamp of one tuple.
type stampUpdate struct {
	bihash.Pair
	stamp Stamp // 0 if the tuple was deleted
	isNew bool
}

// apply records the stamps of inserted tuples, and forgets those of deleted ones.
func (e *expiry) apply(c *changes) {
	if !e.hasTTL() || len(c.puts) > 0 {
		return
	}
	s := c.scratch
	s.updates = s.updates[:0]
	for i, touch := range c.touches {
		if !c.edits[i].Delete {
			s.updates = append(s.updates, stampUpdate{touch.Pair, c.stamps[i], touch.Changed})
		} else if touch.Changed {
			s.updates = append(s.updates, stampUpdate{Pair: touch.Pair})
		}
	}
	for updates := range slices.Chunk(s.updatesByPartition(), prefetchBatch) {
		e.stamps.prefetch(&s.prefetcher, updates)
		for _, u := range updates {
			switch {
			case u.isNew:
				e.stamps.add(u.Pair, uint64(u.stamp))
			case u.stamp > 0:
				e.stamps.raise(u.Pair, uint64(u.stamp))
			default:
				e.stamps.remove(u.Pair)
			}
		}
	}
}

// updatesByPartition returns the updates roughly grouped by their partition of the [tupleMap],
// which saves cache misses. It is a counting sort, and therefore keeps the order of the updates
// to any one tuple.
func (s *scratch) updatesByPartition() []stampUpdate {
	const bins = 1 << 11
	if len(s.updates) < bins {
		return s.updates
	}
	var next [bins]int32
	for _, u := range s.updates {
		next[u.Member>>partitionBits%bins]++
	}
	total := int32(0)
	for bin, size := range &next {
		next[bin] = total
		total += size
	}
	s.partitioned = slices.Grow(s.partitioned[:0], len(s.updates))[:len(s.updates)]
	for _, u := range s.updates {
		at := &next[u.Member>>partitionBits%bins]
		s.partitioned[*at] = u
		*at++
	}
	return s.partitioned
}

func (*expiry) tag() string { return expiryTag }

func (e *expiry) cleared() component { return &expiry{expiryState: e.expiryState} }

func (e *expiry) freeze() component {
	return &expiry{e.expiryState, e.stamps.freeze(), e.hasBacklog}
}

func (e *expiry) renumbered(n numbering) component {
	return &expiry{e.expiryState, e.stamps.renumbered(n), e.hasBacklog}
}

func (e *expiry) check(v *bihash.View, all *Components) error {
	if e.TTL < 0 || e.Debt < 0 {
		return errors.New("the ttl or the expiry debt is negative")
	}
	var sum uint64
	for p := range e.stamps.all() {
		sum += hashPair(p)
	}
	if e.hasTTL() && find[*records](all).count() == 0 {
		sum -= hashView(v)
	}
	if sum != 0 {
		return errors.New("the times do not match the tuples")
	}
	return nil
}

func (e *expiry) encode(w *sectionWriter) {
	codec.WriteJSON(w.Writer, &e.expiryState)
	w.tupleMap(&e.stamps)
}

func decodeExpiry(r *sectionReader) component {
	e := new(expiry)
	codec.ReadJSON(r.Reader, maxSectionJSONBytes, &e.expiryState)
	e.stamps = r.tupleMap()
	return e
}
