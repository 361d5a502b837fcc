package enum

import (
	"context"
	"fmt"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/group"
	"github.com/costar-db/costar/internal/kernel/exact"
)

// checkGraph validates a query for groups or a link. It refuses the parameters that have
// no meaning for such a query. purpose names the kind of query in its errors.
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
	q.Within = nil // A window applies to every query that gets this far.
	return q.Validate()
}

// graph returns the graph whose edges are the pairs of a valid query at a snapshot. The
// graph is incomplete if ctx ends.
func (q Query) graph(ctx context.Context, snap *dynamic.Snapshot) (group.Graph, error) {
	inputs, err := q.withDefaults().inputs(snap)
	g := group.Graph{In: inputs[0], Rule: q.rowRule()}
	if err == nil && q.Within != nil {
		g.Window, err = q.Within.index(ctx, g.In)
	}
	return g, err
}

// explainGraph explains a search for groups or a link.
func explainGraph(g group.Graph, a Algorithm, preparation, reason string) Explanation {
	var joinSize exact.Sum
	for key := range g.In.Keys.IDs() {
		if !g.In.Ignores(key) {
			joinSize.AddPower(1, g.In.Keys.Degree(key), 2)
		}
	}
	if g.HasThreshold() {
		reason += "; each candidate pair is checked against the thresholds"
	}
	if g.Window != nil {
		preparation = "sorts each key's events by time; " + preparation
	}
	c := Candidate{Algorithm: a, Preparation: preparation, Note: "the whole answer is found before its first row"}
	return Explanation{Candidate: c, Reason: reason, JoinSize: joinSize.Int(), Candidates: []Candidate{c}}
}
