package bihash

import (
	"slices"
	"sync"

	"github.com/costar-db/costar/internal/kernel/prefetch"
)

// A builder has a core for each side already. The writer's other side would only wait.
const oneCore, twoCores = 1, 2

// An entry is what an index is told of a value.
type entry struct {
	hash uint64
	id   ID
}

// reindex makes a new index, with room for so many values, whose ids are likely to stay below a bound.
func (d *dictionary) reindex(now epoch, room int, bound ID, cores uint32) {
	const fewBranches = 64
	d.index = newIndex(room, max(bound, d.bound))
	x := &d.index
	branches := (x.buckets + bucketsPerBranch - 1) / bucketsPerBranch
	if branches < fewBranches {
		cores = oneCore
	}
	// With its end in place, a vector can be edited by one writer for each branch.
	x.edit(now, x.buckets-1)
	shares := make([][]entry, cores)
	var wg sync.WaitGroup
	for core := range cores {
		from, to := branches*core/cores*bucketsPerBranch, min(branches*(core+1)/cores*bucketsPerBranch, x.buckets)
		if fill := func() { shares[core] = d.fillBuckets(now, from, to) }; core+1 < cores {
			wg.Go(fill)
		} else {
			fill()
		}
	}
	wg.Wait()
	x.isWhole, x.owner = true, now
	for _, e := range slices.Concat(shares...) {
		x.add(now, e.hash, e.id)
	}
}

// fillBuckets indexes the values whose homes are in a range of buckets, and returns
// those that would run over its end. Hashing all values for each range costs less than handing them on.
func (d *dictionary) fillBuckets(now epoch, from, to uint32) (left []entry) {
	x := &d.index
	for at := from; at < to; at += bucketsPerLeaf {
		x.edit(now, at) // Leaves that are made in order lie in order.
	}
	var (
		ids     [stride]ID
		values  [stride]lookup
		own     [2 * stride]entry
		homes   [2 * stride]uint32
		buckets [stride]*bucket
		q       prefetch.Queue
	)
	waiting := 0
	for low, n := ID(0), stride; n == stride; low = ids[stride-1] + 1 {
		n = d.used.list(ids[:], low)
		q = d.texts.askForNext(q, ids[:n])
		d.texts.digest(values[:], ids[:n])
		for i, id := range ids[:n] {
			home := x.home(values[i].hash)
			own[waiting], homes[waiting] = entry{values[i].hash, id}, home
			waiting += int((uint64(home-from) - uint64(to-from)) >> 63) // if it is in the range, without a branch
		}
		for waiting >= stride || n < stride && waiting > 0 {
			first := max(waiting-stride, 0)
			x.askFor(homes[first:waiting], &buckets)
			for i, e := range own[first:waiting] {
				if !x.addTo(buckets[i], e.hash, e.id) && !x.addAfter(homes[first+i], to, e) {
					left = append(left, e)
				}
			}
			waiting = first
		}
	}
	return left
}

// addAfter is add for an entry whose home is full, if there is room before a bucket.
func (x *index) addAfter(home, end uint32, e entry) bool {
	for at := home + 1; at < end; at++ {
		if x.addTo(x.bucket(at), e.hash, e.id) {
			for ; home < at; home++ {
				x.bucket(home).pass()
			}
			return true
		}
	}
	return false
}
