// Package tuning holds the size thresholds at which costar changes from code for
// data that fits the CPU cache to code for data that does not.
//
// A threshold only chooses between two ways to compute the same result, so any
// value from 0 up is correct. The thresholds are variables so that tests can lower
// them with [Randomize] and reach the code for large data with small inputs.
// Nothing else may change them. Read a threshold once for each query or batch,
// outside the inner loop.
package tuning

import "math/rand/v2"

// Thresholds for storing and updating a relation.
var (
	// CachedVectorItems is the size up to which a cow.Vector, and what its items
	// point to, is read without prefetching.
	CachedVectorItems = 1 << 12

	// CachedIndexBuckets is the size of a hash index above which even the pointers
	// to its buckets are prefetched.
	CachedIndexBuckets = 1 << 19

	// CachedTuples is the size of a relation that takes a few megabytes. Up to
	// this size, working out everything that an update will touch takes longer
	// than waiting for the cache misses.
	CachedTuples = 250_000

	// L2CachedTuples is the size of a relation that takes less than a megabyte.
	// Up to this size, updates do not prefetch posting lists at all.
	L2CachedTuples = 30_000

	// CachedArrayItems is the length of an array up to which the builder's counting
	// sort does not prefetch.
	CachedArrayItems = 1 << 22

	// SerialTuples is the size of a batch up to which starting a second goroutine
	// costs more than it saves.
	SerialTuples = 1024

	// CachedRecords is the number of records up to which a put does not prefetch.
	CachedRecords = 20_000

	// CachedStamps is the number of tuples with a ttl up to which their times are updated without prefetching.
	CachedStamps = 50_000
)

// Thresholds for answering queries.
var (
	// ScanCachedTuples is the size of a relation up to which the scan reads
	// posting lists without prefetching or batching them.
	ScanCachedTuples = 1 << 16

	// ScanCachedTexts is the number of members up to which the scan of a dense
	// relation does not prefetch the texts that order its rows.
	ScanCachedTexts = 1 << 18

	// CachedCounters is the number of members up to which shared keys are counted
	// in an array with an entry for every member, and not in a hash table.
	CachedCounters = 1 << 19

	// CachedMembers is the number of members up to which sorting by text and
	// finding groups do not prefetch.
	CachedMembers = 1 << 16

	// CachedPrefixes is the number of members up to which sorting by text builds a table of
	// their first eight bytes early.
	CachedPrefixes = 1 << 19

	// CachedEscapedValues is the number of values up to which an output format builds a table
	// of their escaped texts early in an answer.
	CachedEscapedValues = 1 << 19
)

// thresholds lists every variable above.
var thresholds = []*int{
	&CachedVectorItems, &CachedIndexBuckets, &CachedTuples, &L2CachedTuples, &CachedArrayItems, &SerialTuples,
	&CachedRecords, &CachedStamps,
	&ScanCachedTuples, &ScanCachedTexts, &CachedCounters, &CachedMembers, &CachedPrefixes, &CachedEscapedValues,
}

// Randomize is for tests. It gives each threshold a value drawn from the seed:
// zero, a number below 1024, or its current value, with equal probability.
// It returns a function that restores them:
//
//	defer tuning.Randomize(seed)()
//
// No other goroutine may use costar's data structures during either call, so a
// test that calls it must not be parallel.
func Randomize(seed uint64) (restore func()) {
	random := rand.New(rand.NewPCG(seed, 0))
	saved := make([]int, len(thresholds))
	for i, threshold := range thresholds {
		saved[i] = *threshold
		switch random.IntN(3) {
		case 0:
			*threshold = 0
		case 1:
			*threshold = random.IntN(2 << random.IntN(10))
		}
	}
	return func() {
		for i, threshold := range thresholds {
			*threshold = saved[i]
		}
	}
}
