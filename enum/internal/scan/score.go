package scan

import (
	"math/bits"
	"slices"

	"github.com/costar-db/costar/enum/internal/score"
	"github.com/costar-db/costar/enum/internal/sets"
)

// A scorer computes scores for the rows that the members of the last level complete.
// A member's size is the number of its keys that the query does not ignore.
type scorer struct {
	*workspace
	tallier *tallier

	// knownRootSize is the size of the root, or 0 until it has been counted.
	knownRootSize int
	// partnerSizes caches the sizes of the last column's members, if some keys are ignored.
	partnerSizes map[id]int
	// prefixKeys marks the keys of the prefix's members during a call of the unions method.
	prefixKeys *sets.Scratch[uint64]

	// Scratch buffers.
	scores     [][]float64
	unionSizes []int
	byDegree   []uint64
	keyOrder   []uint32
	keyWeights []float64
}

// columns returns the score columns that the query asks for. The slice has spare
// capacity for one more column.
func (s *scorer) columns(p *prefix, lv *level) [][]float64 {
	wanted := s.Rule.Scores
	if s.scores == nil {
		s.scores = make([][]float64, len(wanted), len(wanted)+1)
	}
	for i, column := range wanted {
		if column.Weight != nil {
			s.scores[i] = s.appendWeightSums(s.scores[i][:0], column, p, lv)
		} else {
			s.scores[i] = s.appendFormula(s.scores[i][:0], column.Formula, lv)
		}
	}
	return s.scores
}

// appendFormula appends the value of a formula for each member of the level.
func (s *scorer) appendFormula(dst []float64, formula func(score.Counts) float64, lv *level) []float64 {
	if len(s.Values) > 2 {
		for i, union := range s.unions(lv) {
			dst = append(dst, formula(score.Counts{Shared: float64(lv.shared[i]), Union: float64(union), Keys: float64(s.KeyCount)}))
		}
		return dst
	}
	size := s.rootSize()
	for from, to := range s.lane.Spans(0, len(lv.members)) {
		for i := from; i < to; i++ {
			dst = append(dst, formula(score.OfPair(int(lv.shared[i]), size, s.partnerSize(lv.members[i]), s.KeyCount)))
		}
	}
	return dst
}

// appendWeightSums appends, for each member of the level, the sum of the weights of
// the keys that it shares with the prefix. It adds them in ascending order of degree,
// as [score.Score.Evaluate] does.
func (s *scorer) appendWeightSums(dst []float64, sum *score.Score, p *prefix, lv *level) []float64 {
	s.byDegree = s.byDegree[:0]
	for position, key := range p.keys {
		s.lane.Spend(1)
		s.byDegree = append(s.byDegree, uint64(s.KeyDegree(key))<<32|uint64(position))
	}
	s.lane.Steps += uint64(len(p.keys) * bits.Len(uint(len(p.keys)))) // A scan with evidence is never paused.
	slices.Sort(s.byDegree)

	s.keyOrder = s.keyOrder[:0]
	s.keyWeights = slices.Grow(s.keyWeights[:0], len(p.keys))[:len(p.keys)]
	degree, weight := 0, 0.0
	for _, entry := range s.byDegree {
		if int(entry>>32) != degree {
			degree = int(entry >> 32)
			weight = sum.WeightOf(degree)
		}
		s.keyOrder = append(s.keyOrder, uint32(entry))
		s.keyWeights[uint32(entry)] = weight
	}

	s.tallier.group(p, lv, s.keyOrder)
	positions := lv.keys
	for _, shared := range lv.shared {
		total := 0.0
		for from, to := range s.lane.Spans(0, int(shared)) {
			for _, position := range positions[from:to] {
				total += s.keyWeights[position]
			}
		}
		dst, positions = append(dst, total), positions[shared:]
	}
	return dst
}

// keepSimilar drops the members of the level whose rows are below min_jaccard.
func (s *scorer) keepSimilar(lv *level) {
	kept := 0
	for i, union := range s.unions(lv) {
		if s.Rule.MinJaccard.ReachedBy(int(lv.shared[i]), union) {
			lv.members[kept], lv.shared[kept] = lv.members[i], lv.shared[i]
			kept++
		}
	}
	lv.truncate(kept)
}

// unions returns, for each member of the level, the number of keys that any member
// of its row has.
func (s *scorer) unions(lv *level) []int {
	last := len(s.Values) - 1
	s.unionSizes = s.unionSizes[:0]
	if last == 1 {
		size := s.rootSize()
		for i, member := range lv.members {
			s.lane.Spend(1)
			s.unionSizes = append(s.unionSizes, size+s.partnerSize(member)-int(lv.shared[i]))
		}
		return s.unionSizes
	}

	if s.prefixKeys == nil {
		s.prefixKeys = sets.BorrowBits(s.KeyBound)
	}
	marked, inPrefix := sets.Bits(s.prefixKeys.Items), 0
	for column, member := range s.run.Fixed[:last] {
		inPrefix += s.countKeys(column, member, marked)
		for chunk := range s.lane.Chunks(s.MemberKeys[column], member) {
			marked.Add(chunk)
		}
	}
	for _, member := range lv.members {
		s.unionSizes = append(s.unionSizes, inPrefix+s.countKeys(last, member, marked))
	}
	for column, member := range s.run.Fixed[:last] {
		for chunk := range s.lane.Chunks(s.MemberKeys[column], member) {
			marked.Remove(chunk)
		}
	}
	return s.unionSizes
}

// countKeys counts a member's keys that are neither ignored nor marked.
func (s *scorer) countKeys(column int, member id, marked sets.Bits) (n int) {
	if marked == nil && s.SizeFilter == nil {
		_, n = s.MemberKeys[column].Head(member)
		return n
	}
	for chunk := range s.lane.Chunks(s.MemberKeys[column], member) {
		for _, key := range chunk {
			if (marked == nil || !marked.Has(key)) && (s.SizeFilter == nil || !s.SizeFilter.Ignores(key)) {
				n++
			}
		}
	}
	return n
}

// rootSize returns the size of the root.
func (s *scorer) rootSize() int {
	if s.knownRootSize == 0 {
		s.knownRootSize = s.countKeys(0, s.root, nil)
	}
	return s.knownRootSize
}

// partnerSize returns the size of a pair's second member. It reads each member's
// keys at most once.
func (s *scorer) partnerSize(member id) int {
	if s.SizeFilter == nil {
		_, size := s.MemberKeys[1].Head(member)
		return size
	}
	size, known := s.partnerSizes[member]
	if !known {
		if s.partnerSizes == nil {
			s.partnerSizes = map[id]int{}
		}
		size = s.countKeys(1, member, nil)
		s.partnerSizes[member] = size
	}
	return size
}
