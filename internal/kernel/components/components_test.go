package components

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// search labels the components by a depth-first search.
func search(from, to []string) map[string]string {
	neighbors := map[string][]string{}
	for i, a := range from {
		neighbors[a] = append(neighbors[a], to[i])
		neighbors[to[i]] = append(neighbors[to[i]], a)
	}
	labels := map[string]string{}
	var visit func(node, label string)
	visit = func(node, label string) {
		if _, seen := labels[node]; !seen {
			labels[node] = label
			for _, next := range neighbors[node] {
				visit(next, label)
			}
		}
	}
	for node := range neighbors {
		visit(node, node)
	}
	return labels
}

func TestComponentsAgreeWithASearch(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 1))
		nodes := 1 + random.IntN(3000)
		// The names have every length up to 20, and differ at the start or at the end.
		// In some graphs, all names or the first names are small integers.
		integers := []int{0, nodes, 1 << 30}[seed%3]
		name := func() string {
			n := random.IntN(nodes)
			integers--
			if integers >= 0 {
				return strconv.Itoa(n)
			}
			padding := strings.Repeat([]string{"0", "\x00", "\xff"}[n%3], n%17)
			if n%2 == 0 {
				return padding + strconv.Itoa(n/7)
			}
			return strconv.Itoa(n/7) + padding
		}
		var from, to []string
		var g Graph
		for range 5 {
			start := len(from)
			for range random.IntN(nodes/4 + 2) {
				from, to = append(from, name()), append(to, name())
			}
			g.AddEdges(from[start:], to[start:])
		}

		want := search(from, to)
		require.Equal(t, len(want), g.Len(), "seed %d", seed)
		byLabel, byComponent := map[string]uint32{}, map[uint32]string{}
		for name, component := range g.Nodes() {
			label, known := want[string(name)]
			require.True(t, known, "seed %d: %q", seed, name)
			delete(want, string(name))
			if _, seen := byLabel[label]; !seen {
				require.NotContains(t, byComponent, component, "seed %d: two components were joined", seed)
				byLabel[label], byComponent[component] = component, label
			}
			require.Equal(t, byLabel[label], component, "seed %d: a component was split", seed)
		}
		require.Empty(t, want, "seed %d", seed)
	}
}
