package enum

import (
	"fmt"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/group"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// checkGraph refuses a query that does more than say what a pair is, for some purpose.
func (q Query) checkGraph(purpose string) error {
	if n := len(q.Relations); n > 1 {
		return &ParamError{"relation", fmt.Sprintf("got %d relations, want one for %s", n, purpose), "put all kinds of key in one relation"}
	}
	full := q.withDefaults()
	for _, p := range []struct {
		name string
		set  bool
	}{
		{"k", full.K != 2}, {"shape", full.Shape != Star}, {"algorithm", full.Algorithm != AlgorithmAuto}, {"delay", q.Delay != 0},
		{"combinations", q.Combinations}, {"part", q.Part != Part{}}, {"with", len(q.With) > 0}, {"by", q.By != ""}, {"best", q.Best != 0},
	} {
		if p.set {
			return &ParamError{p.name, "has no meaning for " + purpose, "leave it out"}
		}
	}
	return q.Validate()
}

// graph binds the query's pairs to a snapshot, unless it is invalid.
func (q Query) graph(snap *dynamic.Snapshot, invalid error) (group.Graph, error) {
	if invalid != nil {
		return group.Graph{}, invalid
	}
	inputs, err := q.withDefaults().inputs(snap)
	return group.Graph{In: inputs[0], Rule: q.rowRule()}, err
}

// explainGraph explains a search, which finds its whole answer before the first row.
func explainGraph(g group.Graph, a Algorithm, preparation, reason string) Explanation {
	var joinSize exact.Sum
	for key := range g.In.Keys.IDs() {
		if !g.In.Ignores(key) {
			joinSize.AddPower(1, g.In.Keys.Degree(key), 2)
		}
	}
	if g.HasThreshold() {
		reason += "; pairs are weighed, with candidates from each member's rarest keys"
	}
	c := Candidate{Algorithm: a, Preparation: preparation, Note: "the whole answer is found before its first row"}
	return Explanation{Candidate: c, Reason: reason, JoinSize: joinSize.Int(), Candidates: []Candidate{c}}
}
