package scan

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/sets"
	"github.com/costar-db/costar/internal/kernel/exact"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

// A scanner is one lane's state in a scan.
type scanner struct {
	*Star
	lane     *lane.Lane
	excluded Exclusion

	rootFirst, needsShared bool
	// above is set if the root must also be the row's least member by bytes.
	above bool
	// onlyShared is set if keys are sparse, and no row can come from a private one.
	onlyShared bool
	oneRoot    bool
	// matches is set if rows come from [scanner.match], and smallerFirst if each
	// is then found from its member of lower rank, not of lower id.
	matches, smallerFirst bool

	run           lane.Run // Fixed holds the prefix
	root          id
	keys          []id // of the root
	size          int  // of the root, or 0 until it is known
	least         int  // the fewest keys that the root's rows share
	readers       []*reader
	levels        []level
	lists, ranked [][]id
	found         []id
	counter       counter
	texts         sets.TextOrder // of the last column
	evidence      evidence
	matcher       matcher
	lot           *lot
}

// A prefix is the columns fixed so far.
type prefix struct {
	depth int
	// keys are those that its members share, without the excluded hub.
	keys  []id
	inHub bool // its members all have the excluded hub
	low   id   // the least id that may come next
	skip  id   // an id that may not come last, or none
}

func newScanner(s *Star, excluded Exclusion, l *lane.Lane) *scanner {
	q := &s.Rule
	sc := &scanner{
		Star: s, lane: l, excluded: excluded,
		rootFirst: q.RootFirst(), needsShared: q.NeedsShared(), above: q.RootFirst() && q.Member == "",
		run:    lane.Run{Fixed: make([]id, len(s.Order)), Varying: 1 << s.Order[len(s.Hops)]},
		levels: make([]level, len(s.Hops)),
	}
	sc.onlyShared = s.OwnKeys != nil && (q.Combinations || q.Top > 0 || excluded.OwnRow != nil)
	sc.matches = s.IsSelf && len(s.Hops) == 1 && q.MinJaccard.IsSet()
	sc.smallerFirst = sc.matches && q.Combinations && !sc.rootFirst
	if s.Values != nil {
		sc.texts.Values = s.Values[len(s.Values)-1]
	}
	sc.oneRoot = s.Roots != nil && s.Roots.Len() == 1
	for depth, h := range s.Hops {
		if first := slices.Index(s.Hops, h); first < depth {
			sc.readers = append(sc.readers, sc.readers[first])
		} else {
			sc.readers = append(sc.readers, newReader(h, l, excluded.Hub))
		}
	}
	if s.OwnKeys != nil && !sc.onlyShared {
		sc.readers[0].ownKeys, sc.readers[0].root = s.OwnKeys, sc.run.Fixed[:1]
	}
	sc.lot = sc.newLot()
	return sc
}

func (sc *scanner) release() {
	for _, r := range sc.readers {
		r.release()
	}
	sc.evidence.prefixKeys.GiveBack()
}

func (sc *scanner) visitRoots(roots []id) {
	sc.lane.Spend(len(roots))
	roots = sc.Rule.Part.Keep(sc.Values[sc.Order[0]], roots)
	if sc.lot.pays() {
		roots = sc.visitLight(roots)
	}
	if sc.readers[0].far && !sc.oneRoot {
		sc.RootKeys.Prefetch(roots)
	}
	if sc.matches && sc.onlyShared && sc.Counted == nil {
		roots = sc.keepPromising(roots)
	}
	for len(roots) > 0 {
		n := sc.lookAhead(roots)
		for _, x := range roots[:n] {
			if sc.lane.Stopped {
				return
			}
			sc.visitRoot(x)
		}
		roots = roots[n:]
	}
}

// lookAhead prefetches the lists that the first roots lead to, and returns for
// how many. A root with few keys cannot keep the memory system busy by itself.
func (sc *scanner) lookAhead(roots []id) (n int) {
	r, keys := sc.readers[0], sc.keys[:0]
	if !r.far {
		return len(roots)
	}
	for ; n < len(roots) && len(keys) < 2*sets.KeysAhead; n++ {
		head, degree := sc.RootKeys.Head(roots[n])
		if sc.matches && sc.OwnKeys == nil {
			head = head[:min(len(head), degree/6+2)] // A few rare ones are enough.
		}
		head = head[:min(len(head), sets.KeysAhead)]
		sc.lane.Spend(len(head))
		known := len(keys)
		if keys = append(keys, head...); sc.OwnKeys != nil {
			keys = keys[:known+len(sc.keepShared(keys[known:]))]
		}
	}
	r.Members.Prefetch(keys)
	sc.prefetchTexts(keys)
	sc.keys = keys
	return n
}

// limits returns the low and the skip of a root's prefix.
func (sc *scanner) limits(x id) (low, skip id) {
	switch q := &sc.Rule; {
	case sc.rootFirst:
		return 0, x
	case sc.excluded.OwnRow != nil:
		return 0, sc.excluded.OwnRow(x, 0)
	case q.Combinations:
		return x + 1, sets.None
	case q.Top > 0 && sc.Values[0] == sc.Values[1]:
		return 0, x
	case q.Top > 0:
		if twin, ok := sc.Values[1].Lookup(sc.Values[0].Value(x)); ok {
			return 0, twin
		}
	}
	return 0, sets.None
}

func (sc *scanner) visitRoot(x id) {
	q := &sc.Rule
	sc.root, sc.run.Fixed[sc.Order[0]] = x, x
	if sc.size, sc.least = 0, q.MinShared; q.MinJaccard.IsSet() {
		sc.least = sc.leastShared(sc.rootSize())
	}
	var p prefix
	p.low, p.skip = sc.limits(x)
	sc.keys = sc.keys[:0]
	for chunk := range sc.lane.Chunks(sc.RootKeys, x) {
		known := len(sc.keys)
		sc.keys = append(sc.keys, chunk...)
		kept := sc.keys[known:]
		if sc.onlyShared {
			kept = sc.keepShared(kept)
		}
		if sc.excluded.Hub != sets.None {
			if _, found := sorted.Search(chunk, sc.excluded.Hub); found {
				p.inHub, kept = true, slices.DeleteFunc(kept, func(key id) bool { return key == sc.excluded.Hub })
			}
		}
		sc.keys = sc.keys[:known+len(sc.Counted.Keep(kept))]
	}
	p.keys = sc.keys
	sc.extend(&p)
}

// extend finds the rows that begin with a prefix.
func (sc *scanner) extend(p *prefix) {
	if alike := sc.Hops[p.depth].alike; alike != nil {
		p.keys = coarsen(sc.lane, p.keys, alike)
	}
	switch {
	case len(p.keys) < sc.least:
	case sc.lane.Total != nil && len(p.keys) == 1 && !p.inHub && sc.Rule.Top == 0 && !sc.Rule.MinJaccard.IsSet():
		sc.countProduct(p, sc.lane.Total)
	case p.depth < len(sc.Hops)-1:
		sc.branch(p)
	case sc.needsShared:
		sc.unionWithEvidence(p)
	default:
		sc.union(p)
	}
}

// branch extends the prefix by each member that shares keys with it. A member
// that shares only the excluded hub is never met: all its rows are excluded.
func (sc *scanner) branch(p *prefix) {
	lv, r := &sc.levels[p.depth], sc.readers[p.depth]
	skip := sets.None
	if sc.rootFirst {
		skip = sc.root
	}
	sc.tally(p, lv, skip)
	sc.group(p, lv, nil)
	var hub sets.Bits
	if p.inHub {
		hub = r.hubMarks()
	}
	keys := lv.keys
	for i, member := range lv.members {
		if sc.lane.Spend(1); sc.lane.Stopped {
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

func (sc *scanner) afterRoot(member id) bool {
	return sc.texts.Less(sc.root, member)
}

// admitted returns those of the members that may follow a root that stays first.
func (sc *scanner) admitted(members []id) []id {
	kept := sc.found[:0]
	for from, to := range sc.lane.Spans(0, len(members)) {
		for _, member := range members[from:to] {
			if member != sc.root && (!sc.above || sc.afterRoot(member)) {
				kept = append(kept, member)
			}
		}
	}
	sc.found = kept
	return kept
}

// countProduct counts, in closed form, the rows of a prefix with one key.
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
	// All but the root's own row: for some column, the rows that first differ from it there.
	for first, size := range sizes {
		sizes[first] = size - 1
		total.AddProduct(sizes[first:]...)
	}
}

// coarsen keeps one of each stretch of ascending keys that are alike, in place.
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
