package diff

import (
	"slices"

	"github.com/costar-db/costar/enum/internal/lane"
	"github.com/costar-db/costar/enum/internal/score"
)

// evidence returns the evidence of a pair as a run of one row, or nil if the rule asks
// for none. A score that needs the number of keys requires that both halves be the same.
func (p *pairing) evidence(c pair) *lane.Run {
	if !p.rule.HasEvidence() {
		return nil
	}
	var keys []string
	var degrees []int
	shared, needsDegrees := 0, p.rule.NeedsDegrees()
	for key := range p.probe.sharedKeys(c) {
		shared++
		if p.rule.WithKeys {
			keys = append(keys, p.halves[0].Keys.Value(key[0]))
		}
		if needsDegrees {
			degrees = append(degrees, p.degree(key))
		}
	}
	slices.Sort(keys)
	slices.Sort(degrees)
	run := &lane.Run{Shared: []uint32{uint32(shared)}, Keys: [][]string{keys}}

	if p.keyCount == 0 && p.rule.NeedsKeyCount() {
		p.keyCount = p.halves[0].CountKeys()
	}
	var counts score.Counts
	if p.rule.NeedsSizes() {
		counts = score.OfPair(shared, p.size(0, c.members[0]), p.size(1, c.members[1]), p.keyCount)
	}
	for _, column := range p.rule.Scores {
		run.Scores = append(run.Scores, []float64{column.Evaluate(counts, degrees)})
	}
	return run
}

// degree returns the number of a key's members in both relations together.
func (p *pairing) degree(key joinKey) (members int) {
	for column, h := range p.distinctHalves() {
		members += h.Degree(key[column])
	}
	return members
}
