package enum

import (
	"context"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/lane"
)

// A LinkQuery asks for a shortest chain of pairs between two members, which shows why
// they are in one group.
type LinkQuery struct {
	// Query names one relation and says what a pair is, as in a [GroupQuery], but
	// without Member and Top.
	Query
	From, To string
}

// Validate returns a [*ParamError] if the query is invalid. It does not look at any
// data.
func (q LinkQuery) Validate() error {
	if err := q.checkGraph("a link"); err != nil {
		return err
	}
	const hint = "name the two members with from and to"
	switch {
	case q.Member != "":
		return &ParamError{"member", "has no meaning for a link", hint}
	case q.Top != 0:
		return &ParamError{"top", "has no meaning for a link", "leave it out"}
	case q.From == "":
		return &ParamError{"from", "missing", hint}
	case q.To == "":
		return &ParamError{"to", "missing", hint}
	}
	return nil
}

// Explain says how [FindLink] would run, and why. It takes linear time.
func (q LinkQuery) Explain(snap *dynamic.Snapshot) (Explanation, error) {
	if err := q.Validate(); err != nil {
		return Explanation{}, err
	}
	g, err := q.graph(context.Background(), snap)
	if err != nil {
		return Explanation{}, err
	}
	return explainGraph(g, "two-way-walk", "searches from both members until the searches meet", "a shortest chain is found by a breadth-first search from both ends"), nil
}

// A Link is a shortest chain of pairs between two members.
type Link struct {
	// Members lists the chain from From to To. It is nil if no chain connects them, or
	// if either is not in the relation.
	Members []string
	// Keys[i] is a key that Members[i] and Members[i+1] share. Among their non-ignored keys,
	// it is the one with the fewest members, with ties in byte order. MinShared and
	// MinJaccard apply to all the keys that the two share.
	Keys []string
	// Steps is the work that the search took, as [Stats] counts it.
	Steps uint64
}

// FindLink answers a query, in time and memory that are in proportion to the tuples it
// visits. It fails in the same ways as [FindGroups].
func FindLink(ctx context.Context, snap *dynamic.Snapshot, q LinkQuery) (Link, error) {
	if err := q.Validate(); err != nil {
		return Link{}, err
	}
	g, err := q.graph(ctx, snap)
	if err != nil {
		return Link{}, err
	}
	from, hasFrom := g.In.Members.Lookup(q.From)
	to, hasTo := g.In.Members.Lookup(q.To)
	if !hasFrom || !hasTo {
		return Link{}, nil
	}
	l := lane.Quiet(ctx)
	var link Link
	if chain := g.Chain(l, from, to); chain != nil {
		link = Link{Members: textsOf(g.In.Members, chain), Keys: make([]string, len(chain)-1)}
		for i := range link.Keys {
			link.Keys[i] = g.RarestKey(l, chain[i], chain[i+1])
		}
	}
	if l.Stopped {
		return Link{}, ctx.Err()
	}
	link.Steps = l.Steps
	return link, nil
}
