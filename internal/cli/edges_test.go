package cli

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/wire/routes"
)

func TestOnlyUnfilteredGroupsDependOnlyOnComponents(t *testing.T) {
	for query, want := range map[string]bool{
		"relation=r": true, "relation=r&top=3&per_group=1&min_size=1": true, "relation=r&member=a": true,
		"relation=r:flip": false, "relation=r&max_degree=1": false, "relation=r&min_shared=2": false, "relation=r&min_jaccard=0.5": false,
		"relation=r&kind=a": false, "relation=r&skip_key=a": false,
	} {
		values, err := url.ParseQuery(query)
		require.NoError(t, err)
		req, err := routes.Groups.Parse(values)
		require.NoError(t, err, query)
		assert.Equal(t, want, dependsOnlyOnComponents(req), query)
	}
}
