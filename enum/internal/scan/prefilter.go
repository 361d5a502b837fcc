package scan

import (
	"github.com/costar-db/costar/enum/internal/sets"
)

// In a large relation most keys have one member, and most members have only such keys.
// The prefilter removes those members from the roots, so that the scan's work is in
// proportion to the shared keys.

// shouldPrefilter reports whether it is time to run the prefilter. The scan does some
// work first, so that its first rows do not wait for it.
func (sc *scanner) shouldPrefilter() bool {
	const headStart = 1 << 14 // steps
	return sc.onlyShared && sc.Sparse && sc.lane.Steps > uint64(min(headStart, sc.Hops[0].Tuples/16))
}

// prefilter returns the roots that can begin a row, from one pass over the shared keys.
// Meanwhile the other lanes go on with unfiltered roots.
func (sc *scanner) prefilter() sets.Bits {
	// once has the members of at least one shared key, and twice has the members of at least
	// two.
	words, keys := sets.WordsFor(sc.Hops[0].Bound), sc.OwnKeys
	once, twice := make(sets.Bits, words), sets.Bits(nil)
	if sc.Rule.MinShared > 1 {
		twice = make(sets.Bits, words)
	}
	// A combination begins with its lowest id, so the last members of a key cannot begin one.
	followers := 0
	if sc.Rule.Combinations && !sc.rootFirst && sc.matcher == nil {
		followers = len(sc.Hops)
	}
	for batch := range keys.Shared(2 * sets.KeysAhead) {
		if sc.lane.Stopped {
			break
		}
		sc.lane.Spend(len(batch))
		keys.Prefetch(batch)
		for _, key := range batch {
			if key == sc.excluded.Hub || sc.Counted != nil && sc.Counted.Ignores(key) {
				continue
			}
			list := sc.readers[0].whole(key)
			for from, to := range sc.lane.Spans(0, len(list)-followers) {
				for i := from; twice != nil && i < to; i++ {
					twice[list[i]/64] |= once[list[i]/64] & (1 << (list[i] % 64))
				}
				once.Add(list[from:to])
			}
		}
	}
	if twice != nil {
		return twice
	}
	return once
}

// keepShared drops the keys that have one member, in place.
func (w *workspace) keepShared(keys []id) []id {
	shared, kept := w.OwnKeys, 0
	for _, key := range keys {
		keys[kept] = key
		kept += oneIf(shared.IsShared(key))
	}
	return keys[:kept]
}

// oneIf returns 1 for true and 0 for false. It compiles without a branch, so the cache
// misses of consecutive conditions overlap.
func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
