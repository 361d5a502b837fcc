package enum

import (
	"slices"

	"github.com/costar-db/costar/internal/kernel/exact"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

// An exclusion names the rows that a reservoir holds, and a scan leaves out.
type exclusion struct {
	hub id // rows whose members all have this key, unless it is none
	// witness, if set, names one row for each root by its member at each
	// depth. For a root that has no such row it returns none.
	witness func(root id, depth int) id
}

var nothing = exclusion{hub: none}

// scan returns the search that goes root by root. It fixes one column after
// another: it groups the keys that the prefix shares by their members in the
// next column, and for the last column takes the union of those members.
// Memory is linear for each column. scanSteps bounds its steps.
func (s *star) scan(excluded exclusion) search {
	roots := newDealer(s.roots)
	return func(l *lane) {
		sc := newScanner(s, excluded, l)
		for batch := range roots.batches {
			if sc.visitRoots(batch); l.stopped {
				break
			}
		}
		sc.release()
	}
}

// A scanner is one lane's state in a scan.
type scanner struct {
	*star
	lane     *lane
	excluded exclusion

	anchored, weighs bool
	// above is set if the root must also be the row's least member by bytes.
	above     bool
	minShared int

	run      Run // Fixed holds the prefix
	root     id
	keys     []id // of the root
	reaches  []*reach
	levels   []level
	lists    [][]id
	found    []id
	evidence evidence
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

func newScanner(s *star, excluded exclusion, l *lane) *scanner {
	q := s.query
	sc := &scanner{
		star: s, lane: l, excluded: excluded,
		anchored: q.anchored(), weighs: q.weighs(), above: q.anchored() && q.Member == "", minShared: max(q.MinShared, 1),
		run:    Run{Fixed: make([]id, len(s.values)), Varying: 1 << s.column(len(s.legs)-1)},
		levels: make([]level, len(s.legs)),
	}
	for depth, g := range s.legs {
		if first := slices.Index(s.legs, g); first < depth {
			sc.reaches = append(sc.reaches, sc.reaches[first])
		} else {
			sc.reaches = append(sc.reaches, newReach(g, l, excluded.hub))
		}
	}
	return sc
}

func (sc *scanner) release() {
	for _, r := range sc.reaches {
		r.release()
	}
	sc.evidence.release()
}

func (sc *scanner) visitRoots(roots []id) {
	sc.lane.spend(len(roots))
	if part := sc.query.Part; part.splits() {
		roots = slices.DeleteFunc(roots, func(x id) bool { return !part.holds(sc.values[sc.rootColumn].Value(x)) })
	}
	if sc.reaches[0].far {
		sc.rootKeys.Prefetch(roots)
	}
	for len(roots) > 0 {
		n := sc.lookAhead(roots)
		for _, x := range roots[:n] {
			if sc.lane.stopped {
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
	r, keys := sc.reaches[0], sc.keys[:0]
	if !r.far {
		return len(roots)
	}
	for ; n < len(roots) && len(keys) < 2*keysAhead; n++ {
		head, _ := sc.rootKeys.Head(roots[n])
		head = head[:min(len(head), keysAhead)]
		sc.lane.spend(len(head))
		keys = append(keys, head...)
	}
	r.members.Prefetch(keys)
	sc.keys = keys
	return n
}

func (sc *scanner) visitRoot(x id) {
	q := &sc.query
	sc.root, sc.run.Fixed[sc.rootColumn] = x, x
	p := prefix{skip: none}
	switch {
	case sc.anchored:
		p.skip = x
	case sc.excluded.witness != nil:
		p.skip = sc.excluded.witness(x, 0)
	case q.Combinations:
		p.low = x + 1
	case q.Top > 0:
		if twin, ok := sc.values[1].Lookup(sc.values[0].Value(x)); ok {
			p.skip = twin
		}
	}
	sc.keys = sc.keys[:0]
	for chunk := range chunks(sc.lane, sc.rootKeys, x) {
		if at, found := sorted.Search(chunk, sc.excluded.hub); found {
			sc.keepKeys(chunk[:at])
			p.inHub, chunk = true, chunk[at+1:]
		}
		sc.keepKeys(chunk)
	}
	p.keys = sc.keys
	sc.extend(&p)
}

func (sc *scanner) keepKeys(keys []id) {
	kept := len(sc.keys)
	if sc.keys = append(sc.keys, keys...); sc.ignored != nil {
		sc.keys = sc.keys[:kept+len(slices.DeleteFunc(sc.keys[kept:], sc.ignored))]
	}
}

// extend finds the rows that begin with a prefix.
func (sc *scanner) extend(p *prefix) {
	if alike := sc.legs[p.depth].alike; alike != nil {
		p.keys = coarsen(sc.lane, p.keys, alike)
	}
	switch {
	case len(p.keys) < sc.minShared:
	case sc.lane.total != nil && len(p.keys) == 1 && !p.inHub && sc.query.Top == 0:
		sc.countProduct(p, sc.lane.total)
	case p.depth < len(sc.legs)-1:
		sc.branch(p)
	case sc.weighs:
		sc.weigh(p)
	default:
		sc.union(p)
	}
}

// branch extends the prefix by each member that shares keys with it. A member
// that shares only the excluded hub is never met: all its rows are excluded.
func (sc *scanner) branch(p *prefix) {
	lv, r := &sc.levels[p.depth], sc.reaches[p.depth]
	sc.tally(p, lv, none)
	sc.group(p, lv)
	var hub bitset
	if p.inHub {
		hub = r.hubMarks()
	}
	keys := lv.keys
	for i, member := range lv.members {
		if sc.lane.spend(1); sc.lane.stopped {
			return
		}
		next := &lv.next
		*next = prefix{depth: p.depth + 1, keys: keys[:lv.shared[i]], inHub: p.inHub && hub.has(member), skip: none}
		keys = keys[lv.shared[i]:]
		if sc.anchored && !sc.admits(member) {
			continue
		}
		if sc.anchored {
			next.skip = p.skip
		} else if member == p.skip {
			next.skip = sc.excluded.witness(sc.root, next.depth)
		}
		if sc.query.Combinations {
			next.low = member + 1
		}
		sc.run.Fixed[sc.column(p.depth)] = member
		sc.extend(next)
	}
}

// admits reports whether a member may follow the root of an anchored combination.
func (sc *scanner) admits(member id) bool {
	return member != sc.root && (!sc.above || sc.values[0].Value(member) > sc.values[0].Value(sc.root))
}

// admitted returns those of the members that may follow the root, in found.
func (sc *scanner) admitted(members []id) []id {
	kept := sc.found[:0]
	for from, to := range sc.lane.spans(0, len(members)) {
		for _, member := range members[from:to] {
			if sc.admits(member) {
				kept = append(kept, member)
			}
		}
	}
	sc.found = kept
	return kept
}

// countProduct counts, in closed form, the rows of a prefix with one key.
func (sc *scanner) countProduct(p *prefix, total *exact.Sum) {
	sizes := make([]int, 0, maxK)
	for _, r := range sc.reaches[p.depth:] {
		sc.lane.spend(1)
		list := r.list(p.keys[0], p.low)
		if sc.anchored {
			list = sc.admitted(list)
		}
		if sc.query.Combinations {
			total.AddBinomial(1, len(list), len(sc.legs)-p.depth)
			return
		}
		sizes = append(sizes, len(list))
	}
	if p.skip == none {
		total.AddProduct(sizes...)
		return
	}
	// All but the witness: for some column, the rows that first differ from it there.
	for first, size := range sizes {
		sizes[first] = size - 1
		total.AddProduct(sizes[first:]...)
	}
}
