package main

import (
	"log"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/internal/testkit/pgserver"
)

func TestMain(m *testing.M) {
	serveDuckDBIfAsked()
	os.Exit(m.Run())
}

func TestThePeersAgreeOnSmallFiles(t *testing.T) {
	binary, err := rig.Build(t.Context(), t.TempDir())
	require.NoError(t, err)
	c := config{rows: minRows, cache: t.TempDir(), binary: binary, busy: 100 * time.Millisecond}
	tablesOf := func(t *testing.T, files, suites string) int {
		var out, logged strings.Builder
		log.SetOutput(&logged)
		defer log.SetOutput(os.Stderr)
		c.files, c.suites = files, suites
		require.NoError(t, run(t.Context(), c, &out))
		assert.NotContains(t, logged.String(), "answers are empty")
		return strings.Count(out.String(), "###")
	}
	assert.Equal(t, 3, tablesOf(t, "devices,emails,numbers,tokens", "file,queries"))
	assert.Equal(t, 2, tablesOf(t, "devices,emails", "similar"))
	assert.Equal(t, 6, tablesOf(t, "tokens", "load,first,restart,memory,growth"))
	t.Run("lookups", func(t *testing.T) {
		if _, err := pgserver.Programs(); err != nil {
			t.Skip(err)
		}
		assert.Equal(t, 2, tablesOf(t, "devices", "lookups"))
	})
}

func TestADifferentAnswerFailsTheComparison(t *testing.T) {
	b := &bench{scratch: t.TempDir()}
	_, err := b.compare(b.wholeDuckDB(t.Context(), "SELECT 'a' AS x1"), b.wholeDuckDB(t.Context(), "SELECT 'b' AS x1"))
	assert.ErrorContains(t, err, "the answers differ")
}
