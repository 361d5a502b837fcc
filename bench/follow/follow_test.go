package main

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/pgserver"
)

func TestTheSuitesRunOnASmallTable(t *testing.T) {
	var out strings.Builder
	err := run(t.Context(), config{suites: "copy,pgbench,triggers", rows: 100_000, rounds: 1, busy: time.Second}, &out)
	if errors.Is(err, pgserver.ErrMissing) {
		t.Skip(err)
	}
	require.NoError(t, err)
	require.Equal(t, 3, strings.Count(out.String(), "###"))
}
