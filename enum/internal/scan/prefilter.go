package scan

import (
	"github.com/costar-db/costar/enum/internal/sets"
)

// In a large relation most keys are private, and most members have no other.
// This file keeps the scan's work in proportion to the shared keys.

// shouldPrefilter reports whether sifting would pay, and the first rows have had their chance.
func (sc *scanner) shouldPrefilter() bool {
	const patience = 1 << 14 // steps
	return sc.onlyShared && sc.Sparse && sc.lane.Steps > uint64(min(patience, sc.Hops[0].Tuples/16))
}

// prefilter returns the roots that can begin a row, from one pass over the shared
// keys. Meanwhile the other lanes go on with any root.
func (sc *scanner) prefilter() sets.Bits {
	words, keys := sets.WordsFor(sc.Hops[0].Bound), sc.OwnKeys
	once, twice := make(sets.Bits, words), sets.Bits(nil)
	if sc.Rule.MinShared > 1 {
		twice = make(sets.Bits, words)
	}
	followers := 0 // A key's last members begin no combination.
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

// keepShared drops the private keys, in place.
func (w *workspace) keepShared(keys []id) []id {
	shared, kept := w.OwnKeys, 0
	for _, key := range keys {
		keys[kept] = key
		kept += oneIf(shared.IsShared(key))
	}
	return keys[:kept]
}

// oneIf compiles to no branch, so the loads that decide it overlap.
func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}
