package diff

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum/internal/filter"
	"github.com/costar-db/costar/enum/internal/lane"
)

// A growth describes members that come to share keys between two snapshots.
type growth struct {
	members int
	// Each member starts with its own keys, which one other member shares, and with the
	// common keys. Then all members get the added keys.
	own, common, added int
}

// work returns the steps and the changes of the growth, in both directions together.
func (g growth) work(t *testing.T, rule filter.Rows, keys filter.Keys, relations [2]string) (steps uint64, changes int) {
	store := dynamic.New()
	snapshotAfter := func(keysOf func(member string, give func(member, key string))) []*filter.Input {
		store.Update(store.Seq()+1, func(tx *dynamic.Tx) {
			for i := range g.members {
				keysOf(fmt.Sprint("m", i), func(member, key string) {
					tx.Insert("r", member, key)
					tx.Insert("s", member, key)
				})
			}
		})
		snap := store.Snapshot()
		t.Cleanup(snap.Close)
		inputs := map[string]*filter.Input{}
		for _, name := range relations {
			relation, _ := snap.Relation(name)
			inputs[name] = keys.Apply(relation, false)
		}
		return []*filter.Input{inputs[relations[0]], inputs[relations[1]]}
	}
	before := snapshotAfter(func(member string, give func(member, key string)) {
		for i := range g.own {
			give(member, fmt.Sprint(member, "-", i))
			give("beside "+member, fmt.Sprint(member, "-", i))
		}
		for i := range g.common {
			give(member, fmt.Sprint("common", i))
		}
	})
	after := snapshotAfter(func(member string, give func(member, key string)) {
		for i := range g.added {
			give(member, fmt.Sprint("added", i))
		}
	})
	l := lane.Quiet(t.Context())
	for range Pairs(l, rule, before, after) {
		changes++
	}
	for range Pairs(l, rule, after, before) {
		changes++
	}
	return l.Steps, changes
}

// In each case the tuples and the pairs grow with n, and so must the work.
func TestTheWorkOfAStepIsLinear(t *testing.T) {
	growths := map[string]func(n, root int) growth{
		"two large members come to share many keys":   func(n, _ int) growth { return growth{members: 2, own: n, added: n / 10} },
		"two large members share still more keys":     func(n, _ int) growth { return growth{members: 2, own: n, common: n / 10, added: n / 10} },
		"many large members come to share a few keys": func(_, root int) growth { return growth{members: root, own: 2 * root, added: 3} },
	}
	rules := map[string]filter.Rows{
		"plain":       {MinShared: 1},
		"evidence":    {MinShared: 1, WithShared: true, WithKeys: true},
		"min_shared":  {MinShared: 3},
		"unreachable": {MinShared: 1 << 20},
		"min_jaccard": {MinShared: 1, MinJaccard: filter.Decimal(0.001)},
	}
	for name, grow := range growths {
		for ruleName, rule := range rules {
			for _, relations := range [][2]string{{"r", "r"}, {"r", "s"}} {
				t.Run(fmt.Sprint(name, "/", ruleName, "/", relations), func(t *testing.T) {
					rule.Combinations = relations[1] == "r"
					keys := filter.Keys{Skip: []string{"m0-0"}}
					small, _ := grow(60, 8).work(t, rule, keys, relations)
					g := grow(960, 32)
					large, changes := g.work(t, rule, keys, relations)
					require.Less(t, large, 26*small, "16 times the data took %d times the steps", large/small)
					if g.common == 0 && ruleName != "unreachable" {
						require.GreaterOrEqual(t, changes, g.members*(g.members-1))
					}
				})
			}
		}
	}
}
