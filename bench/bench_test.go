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

	"github.com/costar-db/costar/internal/generate"
)

func TestEveryPeerAgreesOnSmallRelations(t *testing.T) {
	// The stand-in for lahman has its two-part keys, and values that need quotes.
	data, file := t.TempDir(), "player,team,year\n"
	for _, tuple := range generate.Uniform(2000).Generate(1) {
		file += fmt.Sprintf("\"Player, \"\"%d\"\" \",T%d,%d\n", tuple.X, tuple.Y%20, tuple.Y)
	}
	require.NoError(t, os.WriteFile(filepath.Join(data, "lahman.csv"), []byte(file), 0o600))

	var out strings.Builder
	c := config{
		data: data, repeats: 1, size: 0.02, slow: time.Minute,
		relations: selection{"lahman", "hub"},
		suites:    selection{"csv", "http", "ids", "triples", "queries", "updates"},
	}
	require.NoError(t, run(t.Context(), c, &out))
	assert.Equal(t, len(c.suites), strings.Count(out.String(), "Geometric mean"), out.String())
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
	m, err := b.measure(t.Context(), contestant{peer: true, run: func(context.Context, bool) (outcome, error) {
		return outcome{rows: uint64(strings.Count(strings.Repeat("x", size), "x")), total: time.Second}, nil
	}})
	require.NoError(t, err)
	assert.True(t, m.once)
	assert.InEpsilon(t, size, m.peak, 0.25)
}

func TestSinkIgnoresOrderQuotesAndWriteBoundaries(t *testing.T) {
	digest := func(writes ...string) uint64 {
		s := newSink(true)
		for _, w := range writes {
			fmt.Fprint(s, w)
		}
		return s.outcome(0).digest
	}
	assert.Equal(t, digest("h\na,b\nc,d\n"), digest("h\nc", ",", "\"d\"\na,", "b\n"))
	assert.NotEqual(t, digest("h\na,b\nc,d\n"), digest("h\na,d\nc,b\n"))
}
