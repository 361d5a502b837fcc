package query

import (
	"fmt"
	"slices"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
)

// These checks warn of requests that are valid, but may mean something other than
// what was intended. Each reads only a sample of the relation.

// kindsWithCommas warns if the request's list of key kinds is ambiguous. For example,
// "last,born" may mean two kinds, or one kind whose name contains a comma. The warning
// says how the list was understood.
func (sides keySides) kindsWithCommas(r api.Request) (warnings []string) {
	if len(r.Kinds) < 2 || isLookup(r) {
		return nil
	}
	examples := kindExamples{}
	examples.collect(sides.sample, nil)
	list := strings.Join(r.Kinds, ",")
	for _, kind := range examples.names() {
		if !strings.Contains(kind, ",") || !strings.Contains(","+list+",", ","+kind+",") {
			continue
		}
		understood := fmt.Sprintf("%.80q", kind)
		for _, other := range r.Kinds {
			if _, exists := examples[other]; exists {
				understood += fmt.Sprintf(" and %.80q", other)
			}
		}
		warnings = append(warnings, fmt.Sprintf("the list of kinds %.80q was understood as %s, since one kind has a comma in its name; "+
			"to choose that kind unambiguously, name it when loading, as in --key %s", list, understood, singleQuoted("both="+kind)))
	}
	return warnings
}

// equalMembersUnderTop warns if a query with the parameter top joins two relations that
// have a member in common. Such a query treats equal ids as one member, and never pairs
// a member with itself.
func equalMembersUnderTop(snap *dynamic.Snapshot, r api.Request) []string {
	if r.Top == 0 || len(r.Relations) != 2 || r.Relations[0].Name == r.Relations[1].Name {
		return nil
	}
	first, _ := snap.Relation(r.Relations[0].Name)
	second, _ := snap.Relation(r.Relations[1].Name)
	members, _ := sides(first, r.Relations[0])
	others, _ := sides(second, r.Relations[1])
	candidates := []string{r.Member}
	if r.Member == "" {
		candidates = nil
		for text := range (keySides{members}).sample {
			candidates = append(candidates, string(text))
		}
	}
	i := slices.IndexFunc(candidates, func(member string) bool { return has(others, member) })
	if i < 0 {
		return nil
	}
	return []string{fmt.Sprintf("ids repeat across the relations: %.80q is in both %s and %s, and top never pairs equal ids; "+
		`if they stand for different members, keep them apart when reading the files, as in --let 'who=_file+":"+id' --x who`,
		candidates[i], r.Relations[0].Name, r.Relations[1].Name)}
}
