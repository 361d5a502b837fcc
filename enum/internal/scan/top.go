package scan

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
)

// A rival is a member that may be among the root's closest.
type rival struct {
	score  float64
	key    uint64 // of the member's text
	member id
	shared uint32
}

// keepClosest cuts the level down to its top closest members, closest first.
func (sc *scanner) keepClosest(lv *level, top int) {
	if len(lv.members) < 2 {
		return
	}
	ev := &sc.evidence
	var scores []float64
	if sc.Rule.By&filter.Similarities != 0 {
		ev.scores = sc.scores(ev.scores[:0], lv)
		scores = ev.scores
	}
	// Where most have one key in common, most ties are settled by text.
	if len(sc.lists) <= 2 {
		sc.texts.Prefetch(lv.members[:min(len(lv.members), lane.Block)])
	}
	// best becomes a heap whose first rival is the one to beat.
	best, n := ev.best[:0], min(top, len(lv.members))
	for i, member := range lv.members {
		sc.lane.Spend(1)
		r := rival{score: float64(lv.shared[i]), member: member, shared: lv.shared[i]}
		if scores != nil {
			r.score = scores[i]
		}
		if i >= n && r.score < best[0].score {
			continue
		}
		if r.key = sc.texts.Key(member); i < n {
			best = append(best, r)
			for at := n/2 - 1; len(best) == n && at >= 0; at-- {
				sc.sink(best, at, best[at])
			}
		} else if (r.key <= best[0].key || r.score > best[0].score) && sc.closer(r, best[0]) { // Most ties need no call.
			sc.sink(best, 0, r)
		}
	}
	lv.members, lv.shared, ev.best = lv.members[:n], lv.shared[:n], best
	for last := n - 1; last >= 0; last-- {
		lv.members[last], lv.shared[last] = best[0].member, best[0].shared
		sc.sink(best[:max(last, 1)], 0, best[last])
	}
}

func (sc *scanner) closer(a, b rival) bool {
	if a.score != b.score {
		return a.score > b.score
	}
	if a.key != b.key {
		return a.key < b.key
	}
	return sc.texts.Less(a.member, b.member)
}

// sink puts r into the heap at a vacant position or below it.
func (sc *scanner) sink(heap []rival, at int, r rival) {
	for child := 2*at + 1; child < len(heap); at, child = child, 2*child+1 {
		sc.lane.Spend(2)
		if child+1 < len(heap) && sc.closer(heap[child], heap[child+1]) {
			child++
		}
		if !sc.closer(r, heap[child]) {
			break
		}
		heap[at] = heap[child]
	}
	heap[at] = r
}

// A standing is what the ranking of a key's members depends on. Only by overlap
// does the root's size matter.
type standing struct {
	key      id
	rootSize int
}

// closestIn returns one more than top of a key's members: the closest to any
// root that shares no other key with them.
func (sc *scanner) closestIn(key id, members []id) []id {
	ev, at := &sc.evidence, standing{key: key}
	if sc.Rule.By == filter.WithOverlap {
		at.rootSize = sc.rootSize()
	}
	closest, known := ev.closest[at]
	if !known {
		lv := level{members: slices.Clone(members), shared: slices.Repeat([]uint32{1}, len(members))}
		if sc.keepClosest(&lv, sc.Rule.Top+1); ev.closest == nil {
			ev.closest = map[standing][]id{}
		}
		closest = slices.Clone(lv.members)
		ev.closest[at] = closest
	}
	return closest
}
