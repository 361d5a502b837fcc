package enum

import (
	"slices"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/kernel/sorted"
)

// An input is a relation of the snapshot, flipped if the query says so.
type input struct {
	*dynamic.Relation
	members, keys *bihash.Side
	flipped       bool
}

func newInput(r *dynamic.Relation, flip bool) input {
	members, keys := sides(r.View, flip)
	return input{r, members, keys, flip}
}

func sides(v *bihash.View, flip bool) (members, keys *bihash.Side) {
	if flip {
		return v.Keys(), v.Members()
	}
	return v.Members(), v.Keys()
}

// ignoredKeys returns the test for the keys that max_degree and skip_key take
// out, or nil if they take out none.
func (in input) ignoredKeys(q Query) func(id) bool {
	skipped := in.skippedKeys(q)
	capped := q.MaxDegree > 0 && (in.flipped || q.MaxDegree < in.MaxDegree())
	if len(skipped) == 0 && !capped {
		return nil
	}
	return func(key id) bool {
		_, skip := sorted.Search(skipped, key)
		return skip || capped && in.keys.Degree(key) > q.MaxDegree
	}
}

func (in input) skippedKeys(q Query) []id {
	var keys []id
	for _, value := range q.SkipKeys {
		if key, ok := in.keys.Lookup(value); ok {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}
