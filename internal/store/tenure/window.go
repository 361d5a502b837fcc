package tenure

import (
	"hash/crc32"
	"math"
	"math/bits"

	"github.com/costar-db/costar/bihash"
)

// A Stamp is a time in whole Unix seconds, rounded up, above 8 bits for a lot.
// What has one stamp expires together. Lots go by the order of arrival, so they
// cut the work of a crowded second into slices that all replicas agree on.
type Stamp uint64

const (
	lotBits, lotSize = 8, 8192
	second           = 1_000_000_000

	// MaxStamp is in the year 2106.
	MaxStamp Stamp = 1<<(32+lotBits) - 1
)

func newStamp(at int64, lot uint8) Stamp {
	seconds := min(max(at-1, 0)/second+1, math.MaxUint32)
	return Stamp(seconds)<<lotBits | Stamp(lot)
}

// Admit returns the stamp of an event with so many tuples that arrives at now,
// or false if it is due. Its own time at may be 0, for none. There must be a ttl.
func (b *Book) Admit(at, now int64, tuples int) (Stamp, bool) {
	if at == 0 || at > now {
		at = now
	}
	if at+b.TTL < now {
		b.DueOnArrival++
		return 0, false
	}
	lot := uint8(b.Stamped / lotSize)
	b.Stamped += uint64(tuples)
	return newStamp(at, lot), true
}

// DueAfter returns the time after which a stamp is due.
func (b *Book) DueAfter(s Stamp) int64 { return int64(s>>lotBits)*second + b.TTL }

// Due returns a time up to which [Book.Expire] has nothing to do.
func (b *Book) Due() int64 {
	if b.Debt > 0 {
		return math.MinInt64
	}
	return b.nextDue()
}

// Next returns a time up to which nothing in the book of a snapshot is due.
func (b *Book) Next() int64 { return b.next }

func (b *Book) nextDue() int64 {
	if earliest := b.earliest(); earliest != never {
		return b.DueAfter(Stamp(earliest))
	}
	return math.MaxInt64
}

// earliest is only a lower bound, which may differ between replicas.
func (b *Book) earliest() uint64 { return min(b.times.bounds.least(), b.records.bounds.least()) }

// Expire removes from h what is due at now, the earliest first, and appends the
// moves. Over time it takes no more tuples than its allowances add up to.
func (b *Book) Expire(h *bihash.Hash, w *Work, now int64, allowance int, moves []bihash.Move) []bihash.Move {
	left, due := allowance-b.Debt, w.ending[:0]
	for {
		if b.isBehind = now > b.nextDue(); !b.isBehind || len(due) >= left {
			break
		}
		due = b.takeLots(due, left-len(due))
	}
	b.Debt, w.ending = max(len(due)-left, 0), due
	due = b.release(due)
	b.Expired += uint64(len(due))
	return h.DeletePairs(due, moves)
}

// takeLots appends the tuples of the earliest lot. A pass takes as long for several,
// so where lots have proved thin it takes enough for so many tuples. Such blocks
// are aligned, which makes them the same for replicas whose bounds differ.
func (b *Book) takeLots(due []bihash.Pair, wanted int) []bihash.Pair {
	earliest, lots, before := b.earliest(), 1, len(due)
	if earliest>>lotBits == b.Thin {
		lots = min(1<<bits.Len(uint(wanted-1)/lotSize), 1<<lotBits)
	}
	last := earliest | uint64(lots-1)
	due = b.records.take(b.now, last, b.times.take(b.now, last, due))
	switch taken := len(due) - before; {
	case taken > 2*lotSize*lots:
		b.Thin = 0
	case taken > 0:
		b.Thin = earliest >> lotBits
	}
	return due
}

// SetTTL begins, changes or ends the ttl of h. What had no time gets now, in a lot that its text decides.
func (b *Book) SetTTL(h *bihash.Hash, ttl, now int64) {
	had := b.TTL
	switch b.TTL = ttl; {
	case had > 0 == (ttl > 0):
	case ttl == 0:
		b.times, b.Debt, b.isBehind = table{}, 0, false
		b.records.rewrite(b.now, func(r *Record) { r.Stamp = 0 })
	case b.Records() > 0:
		b.records.rewrite(b.now, func(r *Record) { r.Stamp = newStamp(now, lotOf(bytesOf(r.ID))) })
	default:
		v := h.View()
		members, keys := lots(v.Members()), lots(v.Keys())
		for p := range pairs(v) {
			b.times.add(b.now, p, uint64(newStamp(now, members[p.Member]+keys[p.Key])))
		}
	}
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func lotOf(text []byte) uint8 { return uint8(crc32.Checksum(text, castagnoli)) }

func lots(s *bihash.Side) []uint8 {
	lots, text := make([]uint8, s.Bound()), []byte(nil)
	for id := range s.IDs() {
		text = s.AppendValue(text[:0], id)
		lots[id] = lotOf(text)
	}
	return lots
}

// pairs yields the tuples in the order of their ids.
func pairs(v *bihash.View) func(func(bihash.Pair) bool) {
	return func(yield func(bihash.Pair) bool) {
		for member := range v.Members().IDs() {
			for key := range v.Members().Neighbors(member) {
				if !yield(bihash.Pair{Member: member, Key: key}) {
					return
				}
			}
		}
	}
}
