package generate

import (
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRelationsHaveTheirShape(t *testing.T) {
	for name, c := range map[string]struct {
		shape                 Shape
		tuples, members, keys int
	}{
		"empty":       {Shape{}, 0, 0, 0},
		"uniform":     {Uniform(10_000), 10_000, 2_000, 1_000},
		"skewed":      {Skewed(10_000), 10_000, 2_000, 1_000},
		"tiny skewed": {Skewed(100), 100, 20, 10},
		"dense":       {Dense(10_000), 10_000, 1_000, 100},
		"wide":        {Wide(10_000), 10_000, 100, 250},
		"hub":         {Uniform(10_000).WithHub(500), 10_500, 2_000, 1_001},
		"hub alone":   {Shape{}.WithHub(500), 500, 500, 1},
		"scaled":      {Skewed(1_000).Scaled(7), 7_000, 1_400, 700},
	} {
		t.Run(name, func(t *testing.T) {
			tuples, members, degrees := map[[2]string]bool{}, map[string]bool{}, map[string]int{}
			for x, y := range c.shape.Generate(1).All() {
				tuples[[2]string{x, y}], members[x] = true, true
				degrees[y]++
			}
			assert.Equal(t, []int{c.tuples, c.members, c.keys}, []int{len(tuples), len(members), len(degrees)})
			assert.Equal(t, slices.Sorted(slices.Values(c.shape.Degrees)), slices.Sorted(maps.Values(degrees)))
		})
	}
}

func TestSeedDecidesTheRelation(t *testing.T) {
	s := Skewed(1_000)
	require.Equal(t, s.Generate(1), s.Generate(1))
	require.NotEqual(t, s.Generate(1), s.Generate(2))
}

func TestSkewedAtTenMillionTuples(t *testing.T) {
	s := Skewed(10_000_000)
	assert.Equal(t, []int{10_000_000, 2_000_000, 1_000_000}, []int{s.Tuples(), s.Members, len(s.Degrees)})
	assert.Equal(t, 3, slices.Min(s.Degrees))
	assert.InDelta(t, 48_000, slices.Max(s.Degrees), 500)
}
