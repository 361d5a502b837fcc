package enum_test

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/testkit/realdata"
)

// loadReal loads a file as a relation whose keys have the first few parts.
func (w *world) loadReal(t *testing.T, relation, file string, parts int) {
	lines := realdata.Tuples(t, file)
	w.load(relation, func(yield func(x, y string) bool) {
		for _, line := range lines {
			if !yield(line[0], keytext.Join(line[1:min(1+parts, len(line))])) {
				return
			}
		}
	})
}

// realWorld loads a real relation as r, with the statistics that DuckDB computed for it.
func realWorld(t *testing.T, file string) (w *world, figures map[string]string) {
	w = newWorld()
	w.loadReal(t, "r", file, keytext.MaxParts)
	return w, realdata.Figures(t, file)
}

// byText returns a side's values with a suffix, sorted, and each id's position in that order.
func byText(side *bihash.Side, suffix string) (texts []string, places []uint64) {
	ids := slices.SortedFunc(side.IDs(), func(a, b uint32) int { return strings.Compare(side.Value(a)+suffix, side.Value(b)+suffix) })
	places = make([]uint64, side.Bound())
	for place, id := range ids {
		texts, places[id] = append(texts, side.Value(id)+suffix), uint64(place)
	}
	return texts, places
}

// digest returns the SHA-256 of a plan's pairs as sorted lines of "x1,x2".
func digest(t *testing.T, p *enum.Plan) string {
	firsts, firstPlaces := byText(p.Values(0), ",")
	seconds, secondPlaces := byText(p.Values(1), "\n")
	e, err := p.Start(t.Context())
	require.NoError(t, err)
	partners := make([][]uint64, len(firsts))
	for run := range e.Runs() {
		for _, id := range run.IDs {
			row := [2]uint32(run.Fixed)
			for column := range row {
				if run.Varying&(1<<column) != 0 {
					row[column] = id
				}
			}
			partners[firstPlaces[row[0]]] = append(partners[firstPlaces[row[0]]], secondPlaces[row[1]])
		}
	}
	requireDelayKept(t, p, e.Stats())
	hash := sha256.New()
	lines := bufio.NewWriter(hash)
	for first, places := range partners {
		slices.Sort(places)
		for _, second := range places {
			_, _ = lines.WriteString(firsts[first] + seconds[second]) // Writing to a hash never fails.
		}
	}
	require.NoError(t, lines.Flush())
	return hex.EncodeToString(hash.Sum(nil))
}

func TestEveryStarAlgorithmGivesDuckDBsRowsOnRealRelations(t *testing.T) {
	for _, file := range []string{"davis", "openflights", "lahman"} {
		w, figures := realWorld(t, file)
		for _, c := range w.plan(t, enum.Query{Relations: over("r")}).Explain().Candidates {
			q := enum.Query{Relations: over("r"), Algorithm: c.Algorithm}
			if c.Algorithm == enum.AlgorithmMatrix {
				q.Delay = 4
			}
			require.Equal(t, figures["sha256 k=2"], digest(t, w.plan(t, q)), "%s, %s", file, c.Algorithm)
			q.Combinations = true
			require.Equal(t, figures["rows k=2 combinations"], fmt.Sprint(measure(t, w.plan(t, q)).Rows), "%s, %s", file, c.Algorithm)
		}
		w.loadReal(t, "copy", file, keytext.MaxParts)
		require.Equal(t, figures["sha256 k=2"], digest(t, w.plan(t, enum.Query{Relations: over("r", "copy")})), file)
	}
}

func TestPathsOnOpenFlightsMatchDuckDB(t *testing.T) {
	w, figures := realWorld(t, "openflights")
	for k := 2; k <= 3; k++ {
		scanning := w.plan(t, enum.Query{Relations: over("r"), K: k, Shape: enum.Path})
		require.Equal(t, figures[fmt.Sprint("rows shape=path k=", k)], fmt.Sprint(measure(t, scanning).Rows))
		merging := w.plan(t, enum.Query{Relations: over("r"), K: k, Shape: enum.Path, Delay: 5})
		require.Equal(t, digest(t, scanning), digest(t, merging))
	}
}

// Every player of a team played for it in some year, so joining teams with
// seasons produces the pairs that share a team.
func TestLeftDeepOnLahmanGivesThePlayersWhoShareATeam(t *testing.T) {
	w, _ := realWorld(t, "lahman")
	w.loadReal(t, "teams", "lahman", 1)
	want, _ := fingerprint(t, w.plan(t, enum.Query{Relations: over("teams")}))
	for _, a := range []enum.Algorithm{enum.AlgorithmScan, enum.AlgorithmLeftDeep} {
		// The players were inserted into both relations in the same order, so they have the
		// same ids.
		got, _ := fingerprint(t, w.plan(t, enum.Query{Relations: over("teams", "r"), Shape: enum.LeftDeep, Algorithm: a}))
		require.Equal(t, want, got, a)
	}
}

func TestDynamicKeepsItsTheoremsDelayOnRealRelations(t *testing.T) {
	for _, file := range []string{"davis", "openflights", "lahman", "threads-math", "mushroom", "mushroom-rare"} {
		w, figures := realWorld(t, file)
		snap := w.store.Snapshot()
		r, _ := snap.Relation("r")
		for k := 2; k <= 3; k++ {
			rows, all := figures[fmt.Sprint("rows k=", k)]
			combinations, some := figures[fmt.Sprint("rows k=", k, " combinations")]
			if !all && !some {
				continue
			}
			p := w.plan(t, enum.Query{Relations: over("r"), K: k})
			stats, bound := measure(t, p), p.Explain().DelayBound
			requireAtMost(t, bound, theoremBound(r, k))
			t.Logf("%s k=%d: max_delay %d, delay_bound %v, theorem %v", file, k, stats.MaxDelay, bound, theoremBound(r, k))
			if all {
				require.Equal(t, rows, fmt.Sprint(stats.Rows), file)
			}
			if some {
				p = w.plan(t, enum.Query{Relations: over("r"), K: k, Combinations: true})
				require.Equal(t, combinations, fmt.Sprint(measure(t, p).Rows), file)
			}
		}
		snap.Close()
	}
}
