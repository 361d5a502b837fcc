package table

import (
	"io"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/realdata"
)

// The expected values were computed with DuckDB.
func TestPublishedFiles(t *testing.T) {
	for name, c := range map[string]struct {
		options Options
		skipped int
	}{
		"files/routes.dat":                       {xy("3", "5"), 0},
		"files/tate-artist_data.csv":             {xy("name", "placeOfBirth"), 492},
		"files/MoMADirectorsDepartmentHeads.csv": {xy("DisplayName", "DepartmentFullName"), 0},
	} {
		t.Run(name, func(t *testing.T) {
			content, err := io.ReadAll(realdata.Open(t, name))
			require.NoError(t, err)
			got := read(t, string(content), c.options)
			require.NoError(t, got.err)

			tuples, pairs := selfJoin(got.tuples)
			assert.Equal(t, c.skipped, got.summary.Skipped)
			figures := realdata.Figures(t, name)
			assert.Equal(t, figures["tuples"], strconv.Itoa(tuples))
			assert.Equal(t, figures["rows k=2"], strconv.Itoa(pairs))
		})
	}
}

// selfJoin counts the distinct tuples, and the pairs of members that share a key.
func selfJoin(tuples []tuple) (distinct, pairs int) {
	seen, keys, members := map[tuple]bool{}, map[string][]string{}, map[string][]string{}
	for _, t := range tuples {
		if !seen[t] {
			seen[t] = true
			keys[t.x], members[t.y] = append(keys[t.x], t.y), append(members[t.y], t.x)
		}
	}
	for _, own := range keys {
		partners := map[string]bool{}
		for _, key := range own {
			for _, member := range members[key] {
				partners[member] = true
			}
		}
		pairs += len(partners)
	}
	return len(seen), pairs
}
