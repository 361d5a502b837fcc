package memory

// maxExpansion bounds the memory that applying a message adds, as a multiple of
// its payload. It is generous: the worst case is a short tuple in a record.
const maxExpansion = 16

// An estimate tracks how much of the heap is stored data.
//
// Go reports only the size of the whole live heap. With no read running, that is
// the stored data. Otherwise the stored data lies between the live heap less what
// reads have reserved, and the live heap itself. The estimate then moves only as
// far as it must to stay within that interval.
type estimate struct {
	// stored is the estimated size of the stored data.
	stored int64
	// bound is an upper bound on the stored data that does not rely on what reads
	// have reserved. Only applied messages raise it while reads run.
	bound int64
	// growth is an upper bound on the memory that messages have added since the last collection, and
	// earlierGrowth is the same bound for the interval before that. Both amounts may be missing from a
	// collection's result, because messages are counted before they are applied.
	growth, earlierGrowth int64
	// unmeasured bounds the growth since the guard last ran a collection.
	unmeasured int64

	// reserved is what reads hold now.
	reserved int64
	// peak is the most that reads have held since the last collection, and
	// earlierPeak the same for the interval before. Both count, because the memory
	// of a finished read can survive one collection in a sync.Pool.
	peak, earlierPeak int64
}

// reserve adds bytes to the reservations of reads. A negative number releases memory.
func (e *estimate) reserve(bytes int64) {
	e.reserved += bytes
	e.peak = max(e.peak, e.reserved)
}

// apply accounts for messages that are about to be applied.
func (e *estimate) apply(payloadBytes int64) {
	e.bound += maxExpansion * payloadBytes
	e.growth += maxExpansion * payloadBytes
	e.unmeasured += maxExpansion * payloadBytes
}

// uncertainty returns how much of the live heap at the next collection may belong to reads.
func (e *estimate) uncertainty() int64 { return max(e.peak, e.earlierPeak) }

// observe updates the estimate with the result of a garbage collection.
func (e *estimate) observe(u usage) {
	reads := e.uncertainty()
	e.earlierPeak, e.peak = e.peak, e.reserved
	unseenGrowth := e.growth + e.earlierGrowth
	e.earlierGrowth, e.growth = e.growth, 0
	e.bound = min(e.bound, u.held)
	if reads == 0 {
		e.stored = u.live
		e.bound = max(min(e.bound, u.live+unseenGrowth), u.live)
		return
	}
	atLeast := min(u.live-reads, e.bound)
	e.stored = min(max(e.stored, atLeast), u.live)
}
