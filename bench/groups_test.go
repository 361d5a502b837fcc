package main

import (
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheGraphLibrariesAgreeOnGroups(t *testing.T) {
	if exec.CommandContext(t.Context(), python, "-c", "import igraph, scipy").Run() != nil {
		t.Skip(python, "lacks scipy or igraph")
	}
	var out strings.Builder
	c := config{repeats: 1, size: 0.01, slow: time.Nanosecond, relations: selection{"wide"}, suites: selection{"groups", "one-group"}}
	require.NoError(t, run(t.Context(), c, &out))
	assert.Equal(t, 2, strings.Count(out.String(), "Geometric mean"), out.String())
	assert.Contains(t, out.String(), "One small group")
}
