package main

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestMain(m *testing.M) {
	runIfReaders()
	m.Run()
}

func TestTheMixedLoadRunsOnASmallRelation(t *testing.T) {
	var out strings.Builder
	c := config{loads: "mixed", tuples: 10_000, readers: 8, duration: 200 * time.Millisecond}
	require.NoError(t, run(t.Context(), c, &out))
	require.Contains(t, out.String(), "| mixed |")
}
