package scan

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/exact"
	"github.com/costar-db/costar/internal/kernel/sorted"
	"github.com/costar-db/costar/internal/kernel/tuning"
)

// A scanner runs one lane of a scan. It visits the roots and extends each to rows,
// one column at a time. Every other job belongs to one of its parts, which share
// its workspace.
type scanner struct {
	*workspace

	unioner unioner   // completes rows that need no evidence
	tallier tallier   // counts the keys that each member shares with a prefix
	scorer  scorer    // computes sizes and scores
	ranker  ranker    // keeps the rows that top or best can use
	lister  keyLister // lists the texts of the shared keys
	// matcher finds the pairs instead of the tallier. It is nil if it does not suit the query.
	matcher *matcher
	// small is set if roots with few keys are handled in batches.
	small *smallRoots

	needsShared bool
	rootKeys    []id
	levels      []level // one for each hop
}

func newScanner(s *Star, excluded Exclusion, l *lane.Lane) *scanner {
	w := newWorkspace(s, excluded, l)
	sc := &scanner{workspace: w, needsShared: s.Rule.NeedsShared(), levels: make([]level, len(s.Hops))}
	sc.unioner = unioner{workspace: w}
	sc.tallier = tallier{workspace: w, ranker: &sc.ranker}
	sc.scorer = scorer{workspace: w, tallier: &sc.tallier}
	sc.ranker = ranker{workspace: w, scorer: &sc.scorer}
	if s.Rule.Best > 0 {
		sc.ranker.bound, sc.ranker.needsSizes = s.upperBound(), s.Rule.NeedsSizes()
	}
	sc.lister = keyLister{workspace: w, tallier: &sc.tallier}
	sc.matcher = newMatcher(w, &sc.scorer)
	sc.small = newSmallRoots(w)
	return sc
}

func (sc *scanner) release() {
	sc.workspace.release()
	sc.scorer.prefixKeys.GiveBack()
}

// visitRoots yields the rows of a batch of roots. It may overwrite the batch.
func (sc *scanner) visitRoots(roots []id) {
	sc.lane.Spend(len(roots))
	roots = sc.Rule.Part.Keep(sc.Values[sc.Order[0]], roots)
	if sc.small.pays() {
		roots = sc.small.visit(roots)
	}
	if sc.readers[0].exceedsCache && !sc.oneRoot {
		sc.RootKeys.Prefetch(roots)
	}
	if sc.matcher != nil && sc.onlyShared && sc.Counted == nil {
		roots = sc.matcher.keepPromising(roots)
	}
	for len(roots) > 0 {
		n := sc.prefetchLists(roots)
		for _, root := range roots[:n] {
			if sc.lane.Stopped {
				return
			}
			sc.visitRoot(root)
		}
		roots = roots[n:]
	}
}

// prefetchLists prefetches the member lists that the first few roots lead to, and
// returns the number of those roots. It takes several roots because one root with few
// keys has too few cache misses to overlap.
func (sc *scanner) prefetchLists(roots []id) (n int) {
	r, keys := sc.readers[0], sc.rootKeys[:0]
	if !r.exceedsCache {
		return len(roots)
	}
	for ; n < len(roots) && len(keys) < 2*sets.KeysAhead; n++ {
		head, degree := sc.RootKeys.Head(roots[n])
		if sc.matcher != nil && sc.OwnKeys == nil {
			head = head[:min(len(head), degree/6+2)] // The matcher reads only a few rare keys.
		}
		head = head[:min(len(head), sets.KeysAhead)]
		sc.lane.Spend(len(head))
		known := len(keys)
		keys = append(keys, head...)
		if sc.OwnKeys != nil {
			keys = keys[:known+len(sc.keepShared(keys[known:]))]
		}
	}
	r.Members.Prefetch(keys)
	sc.prefetchTexts(keys)
	sc.rootKeys = keys
	return n
}

// prefetchTexts prefetches the texts that the rows of some keys will be ordered by,
// or will list as evidence. It skips the members of large keys, which are read often
// enough to stay in the cache.
func (sc *scanner) prefetchTexts(keys []id) {
	rule := &sc.Rule
	if sc.lane.Total != nil && rule.Top == 0 || rule.HasThreshold() || rule.Best > 0 {
		return // Few of the members that are met will have their text read.
	}
	if rule.WithKeys && sc.KeyIDs == nil {
		sc.KeyTexts.PrefetchValues(keys)
	}
	if !rule.Combinations && rule.Top == 0 || sc.Hops[0].Bound <= tuning.ScanCachedTexts && !sc.Sparse {
		return
	}
	sc.found = sc.found[:0]
	for _, key := range keys {
		if list, degree := sc.Hops[0].Members.Head(key); degree <= sets.FewTexts {
			sc.lane.Spend(degree)
			sc.found = append(sc.found, list...)
		}
	}
	sc.Values[sc.Order[1]].PrefetchValues(sc.found)
}

// visitRoot yields the rows of one root.
func (sc *scanner) visitRoot(root id) {
	sc.setRoot(root)
	sc.scorer.knownRootSize = 0
	switch {
	case sc.matcher != nil:
		sc.minShared = sc.matcher.minSharedOfRoot(sc.scorer.rootSize())
	case sc.Rule.MinJaccard.IsSet():
		sc.minShared = sc.Rule.LeastShared(sc.scorer.rootSize())
	default:
		sc.minShared = sc.Rule.MinShared
	}
	var p prefix
	p.low, p.skip = sc.limits(root)
	sc.rootKeys = sc.rootKeys[:0]
	for chunk := range sc.lane.Chunks(sc.RootKeys, root) {
		known := len(sc.rootKeys)
		sc.rootKeys = append(sc.rootKeys, chunk...)
		kept := sc.rootKeys[known:]
		if sc.onlyShared {
			kept = sc.keepShared(kept)
		}
		if sc.excluded.Hub != sets.None {
			if _, found := sorted.Search(chunk, sc.excluded.Hub); found {
				p.inHub = true
				kept = slices.DeleteFunc(kept, func(key id) bool { return key == sc.excluded.Hub })
			}
		}
		sc.rootKeys = sc.rootKeys[:known+len(sc.Counted.Keep(kept))]
	}
	p.keys = sc.rootKeys
	if sc.Rule.Best > 0 && len(p.keys) >= sc.minShared {
		sc.minShared = max(sc.minShared, sc.ranker.minSharedForBest(len(p.keys)))
	}
	sc.extend(&p)
}

// extend yields the rows that begin with a prefix.
func (sc *scanner) extend(p *prefix) {
	if alike := sc.Hops[p.depth].alike; alike != nil {
		p.keys = coarsen(sc.lane, p.keys, alike)
	}
	switch {
	case len(p.keys) < sc.minShared:
	case sc.lane.Total != nil && len(p.keys) == 1 && !p.inHub && sc.Rule.Top == 0 && !sc.Rule.MinJaccard.IsSet():
		sc.countProduct(p, sc.lane.Total)
	case p.depth < len(sc.Hops)-1:
		sc.branch(p)
	case sc.needsShared:
		sc.completeWithEvidence(p)
	default:
		sc.unioner.union(p)
	}
}

// branch extends the prefix by each member that shares keys with it. It never meets
// a member that shares only the excluded hub, all of whose rows are excluded.
func (sc *scanner) branch(p *prefix) {
	lv, r := &sc.levels[p.depth], sc.readers[p.depth]
	skip := sets.None
	if sc.rootFirst {
		skip = sc.root
	}
	sc.tallier.tally(p, lv, skip)
	sc.tallier.group(p, lv, nil)
	var hub sets.Bits
	if p.inHub {
		hub = r.hubMarks()
	}
	keys := lv.keys
	for i, member := range lv.members {
		sc.lane.Spend(1)
		if sc.lane.Stopped {
			return
		}
		next := &lv.next
		*next = prefix{depth: p.depth + 1, keys: keys[:lv.shared[i]], inHub: p.inHub && hub.Has(member), skip: skip}
		keys = keys[lv.shared[i]:]
		if member == p.skip {
			next.skip = sc.excluded.OwnRow(sc.root, next.depth)
		}
		if sc.Rule.Combinations {
			next.low = member + 1
		}
		sc.run.Fixed[sc.Order[p.depth+1]] = member
		sc.extend(next)
	}
}

// completeWithEvidence fills the last column of rows that depend on the keys that
// their members share, and yields them with their evidence.
func (sc *scanner) completeWithEvidence(p *prefix) {
	rule, lv, run := &sc.Rule, &sc.levels[p.depth], &sc.run
	if sc.matcher != nil {
		sc.matcher.match(p, lv)
	} else {
		sc.tallier.tally(p, lv, p.skip)
		if rule.MinJaccard.IsSet() && len(lv.members) > 0 {
			sc.scorer.keepSimilar(lv)
		}
	}
	if len(lv.members) == 0 {
		return
	}
	var ranks []float64
	switch {
	case rule.Top > 0:
		sc.ranker.keepClosest(p, lv)
	case rule.Best > 0:
		ranks = sc.ranker.keepAboveFloor(p, lv)
		if len(ranks) == 0 {
			return
		}
	}
	run.IDs = lv.members
	if rule.WithShared {
		run.Shared = lv.shared
	}
	run.Scores = sc.scorer.columns(p, lv)
	if rule.Best > 0 {
		run.Scores = append(run.Scores, ranks)
	}
	if rule.WithKeys {
		run.Keys = sc.lister.list(p, lv)
	}
	sc.lane.Emit(run)
}

// countProduct counts the rows of a prefix that has one key, by a formula.
func (sc *scanner) countProduct(p *prefix, total *exact.Sum) {
	sizes := make([]int, 0, lane.MaxWidth)
	for _, r := range sc.readers[p.depth:] {
		sc.lane.Spend(1)
		list := r.list(p.keys[0], p.low)
		if sc.rootFirst {
			list = sc.admitted(list)
		}
		if sc.Rule.Combinations {
			total.AddBinomial(1, len(list), len(sc.Hops)-p.depth)
			return
		}
		sizes = append(sizes, len(list))
	}
	if p.skip == sets.None {
		total.AddProduct(sizes...)
		return
	}
	// The root's own row is excluded. Count the other rows by the first column in which they
	// differ from that row.
	for first, size := range sizes {
		sizes[first] = size - 1
		total.AddProduct(sizes[first:]...)
	}
}

// coarsen replaces each key by the first key that has the same member lists, and
// drops the repeats, in place. Keys with the same lists have consecutive ids.
func coarsen(l *lane.Lane, keys, alike []id) []id {
	kept := keys[:0]
	for from, to := range l.Spans(0, len(keys)) {
		for _, key := range keys[from:to] {
			if len(kept) == 0 || kept[len(kept)-1] != alike[key] {
				kept = append(kept, alike[key])
			}
		}
	}
	return kept
}
