package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestTheSuitesRunOnASmallRelation(t *testing.T) {
	var out strings.Builder
	c := config{suites: "latency,ingestion", tuples: 50_000, rate: 2000, rounds: 1, checkpoints: "5m", steady: 200 * time.Millisecond, burst: 10 * time.Millisecond}
	require.NoError(t, run(t.Context(), c, &out))
	require.Equal(t, 2, strings.Count(out.String(), "###"))
}
