package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/internal/testkit/generate"
)

func TestEveryPeerAgreesOnSmallRelations(t *testing.T) {
	// Some suites look up real relations by name, so the test generates small files with those
	// names.
	data := t.TempDir()
	writeRelation := func(name string, seed uint64, line func(x, y uint32) string) {
		lines := []string{line(0, 0)} // as a header
		for _, tuple := range generate.Uniform(2000).Generate(seed) {
			lines = append(lines, line(tuple.X, tuple.Y))
		}
		require.NoError(t, os.WriteFile(filepath.Join(data, name+".csv"), []byte(strings.Join(lines, "\n")), 0o600))
	}
	plain := func(x, y uint32) string { return fmt.Sprint(x, ",", y) }
	writeRelation("lahman", 1, func(x, y uint32) string { return fmt.Sprintf(`"Player, ""%d"" ",T%d,%d`, x, y%20, y) })
	writeRelation("openflights", 2, plain)
	writeRelation("mushroom", 3, plain)
	writeRelation("mushroom-rare", 4, plain)

	for relations, suites := range map[string]selection{
		"hub":    {"csv", "http", "ids", "updates"},
		"lahman": {"csv", "triples", "similar"},
		"lahman,openflights,mushroom,mushroom-rare": {"queries"},
	} {
		var out strings.Builder
		c := config{data: data, repeats: 1, size: 0.02, slow: time.Minute, relations: strings.Split(relations, ","), suites: suites}
		require.NoError(t, run(t.Context(), c, &out))
		assert.Equal(t, len(suites), strings.Count(out.String(), "Geometric mean"), out.String())
	}
}

func TestADifferentAnswerFailsTheRun(t *testing.T) {
	d := newDataset("r", []pair{{"a", "1"}, {"b", "1"}, {"c", "2"}})
	b := &bench{config: config{repeats: 1}, duckDBResults: map[string]*measurement{}}
	j := pairsOf(d)
	j.sql = strings.Replace(j.sql, "b.x AS x2", "upper(b.x::VARCHAR) AS x2", 1)
	err := b.againstDuckDB(t.Context(), table{}, []job{j})
	assert.ErrorContains(t, err, "the answers differ: costar has 5 rows")
}

func TestMeasureSeesTheMemoryThatARunTouches(t *testing.T) {
	const size = 64 << 20
	b := &bench{config: config{repeats: 1}}
	m, err := b.measure(t.Context(), contestant{peer: true, run: func(context.Context, bool) (rig.Outcome, error) {
		return rig.Outcome{Rows: uint64(strings.Count(strings.Repeat("x", size), "x")), Total: time.Second}, nil
	}})
	require.NoError(t, err)
	assert.True(t, m.once)
	assert.InEpsilon(t, size, m.peak, 0.25)
}
