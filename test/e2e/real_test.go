package e2e

import (
	"bufio"
	"fmt"
	"maps"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/table"
	"github.com/costar-db/costar/internal/testkit/realdata"
)

func TestRealRelationsGiveEveryExpectedFigure(t *testing.T) {
	for _, name := range relations {
		t.Run(name, func(t *testing.T) {
			tuples := readRelation(t, name)
			d := deploy(t)
			d.send(t, name, "insert", tuples)
			d.checkFigures(t, name, tuples, realdata.Figures(t, name))

			t.Run("delay", func(t *testing.T) {
				plan, err := d.Explain(t.Context(), d.request(t, name, "analyze"))
				require.NoError(t, err)
				assert.Equal(t, realdata.Figures(t, name)["rows k=2"], fmt.Sprint(plan.Rows))
				require.NotNil(t, plan.DelayBound)
				assert.LessOrEqual(t, plan.MaxDelay, plan.DelayBound.Uint64())

				stats := d.stats(t, name)
				reservoir := int64(stats.MaxDegree*stats.MaxDegree + stats.Members - stats.MaxDegree)
				perRow := (plan.JoinSize.Int64() + reservoir - 1) / reservoir
				assert.LessOrEqual(t, plan.DelayBound.Cmp(big.NewInt(8*2*perRow+2048)), 0, "delay_bound is %v", plan.DelayBound)
			})
		})
	}
}

func TestPublishedFilesGiveTheExpectedFigures(t *testing.T) {
	for name, options := range map[string]mapping.Options{
		"routes.dat":                       {X: "3", Y: []string{"5"}},
		"tate-artist_data.csv":             {X: "name", Y: []string{"placeOfBirth"}},
		"MoMADirectorsDepartmentHeads.csv": {X: "DisplayName", Y: []string{"DepartmentFullName"}},
	} {
		t.Run(name, func(t *testing.T) {
			file, err := table.Open(realdata.Open(t, "files/"+name), name, table.Options{Options: options})
			require.NoError(t, err)
			defer file.Close()

			d := deploy(t)
			writer := d.NewWriter(t.Context(), "r")
			require.NoError(t, file.Read(func(batch *mapping.Batch) error {
				members, keys := batch.Members, batch.Keys
				for i, member := range members {
					require.NoError(t, writer.Write(api.Event{Op: api.OpInsert, X: member, Y: keys[i]}))
				}
				return nil
			}))
			require.NoError(t, writer.Flush())
			d.checkFigures(t, "r", nil, realdata.Figures(t, "files/"+name))
		})
	}
}

func (d *deployment) stats(t *testing.T, relation string) api.Relation {
	req := client.From(relation)
	req.MinSeq = d.seq
	stats, err := d.Stats(t.Context(), req)
	require.NoError(t, err)
	return stats
}

// checkFigures runs a subtest for each expected statistic, and fails on one that it does not know.
func (d *deployment) checkFigures(t *testing.T, relation string, tuples [][]string, figures map[string]string) {
	stats := d.stats(t, relation)
	sizes := map[string]int{"tuples": stats.Tuples, "members": stats.Members, "keys": stats.Keys, "max_degree": stats.MaxDegree}
	for _, figure := range slices.Sorted(maps.Keys(figures)) {
		t.Run(figure, func(t *testing.T) {
			kind, params, _ := strings.Cut(figure, " ")
			req := d.request(t, relation, params)
			var got string
			switch kind {
			case "join_size":
				got = stats.JoinSize[req.K].String()
			case "rows":
				got = fmt.Sprint(d.countRows(t, req))
			case "sha256":
				got = d.digest(t, req, tuples)
			default:
				require.Contains(t, sizes, kind)
				got = fmt.Sprint(sizes[kind])
			}
			assert.Equal(t, figures[figure], got)
		})
	}
}

func TestEveryStarAlgorithmGivesTheExpectedDigest(t *testing.T) {
	for _, name := range []string{"davis", "openflights", "lahman"} {
		t.Run(name, func(t *testing.T) {
			tuples, want := readRelation(t, name), realdata.Figures(t, name)["sha256 k=2"]
			d := deploy(t)
			d.send(t, name, "insert", tuples)
			for _, algorithm := range []string{"dynamic", "scan", "reservoir", "two-path", "heavy-light", "matrix"} {
				t.Run(algorithm, func(t *testing.T) {
					assert.Equal(t, want, d.digest(t, d.request(t, name, "algorithm="+algorithm), tuples))
				})
			}
			t.Run("beside a copy", func(t *testing.T) {
				d.send(t, "copy", "insert", shuffled(tuples))
				assert.Equal(t, want, d.digest(t, d.request(t, name+",copy", ""), tuples))
			})
		})
	}
}

// Every key (team, year) has its team as a prefix, so two players form a row exactly if they
// ever played for the same team. A plain self-join on teams has the same answer.
func TestLeftDeepOnLahmanEqualsTheSelfJoinOnTeams(t *testing.T) {
	seasons := readRelation(t, "lahman")
	teams := make([][]string, len(seasons))
	rosters := map[string]map[string]bool{}
	teamsOf := map[string][]string{}
	for i, row := range seasons {
		player, team := row[0], row[1]
		teams[i] = row[:2]
		if rosters[team] == nil {
			rosters[team] = map[string]bool{}
		}
		if !rosters[team][player] {
			rosters[team][player], teamsOf[player] = true, append(teamsOf[player], team)
		}
	}
	d := deploy(t)
	d.send(t, "teams", "insert", teams)
	d.send(t, "seasons", "insert", seasons)
	const leftDeep = "shape=left-deep algorithm=left-deep"
	assert.Equal(t, d.countRows(t, d.request(t, "teams", "")), d.countRows(t, d.request(t, "teams,seasons", leftDeep)))

	for _, row := range shuffled(seasons)[:5] {
		want := map[string]bool{}
		for _, team := range teamsOf[row[0]] {
			for mate := range rosters[team] {
				want[row[0]+","+mate] = true
			}
		}
		assert.Equal(t, slices.Sorted(maps.Keys(want)), d.rows(t, d.request(t, "teams,seasons", leftDeep+" member="+row[0])))
	}
}

func TestNATSRequestsGiveTheRowsOfHTTP(t *testing.T) {
	for _, name := range []string{"davis", "openflights"} {
		t.Run(name, func(t *testing.T) {
			tuples := readRelation(t, name)
			d := deploy(t)
			d.send(t, name, "insert", tuples)
			overNATS, pages := d.pagedRows(t, fmt.Sprintf(`{"relation":%q,"min_seq":%d}`, name, d.seq))
			t.Log(pages, "pages")
			assert.Equal(t, realdata.Figures(t, name)["rows k=2"], fmt.Sprint(len(overNATS)))
			assert.True(t, slices.Equal(d.rows(t, d.request(t, name, "")), overNATS))
		})
	}
}

func TestDeletingHalfEqualsLoadingTheOtherHalf(t *testing.T) {
	for _, name := range relations {
		t.Run(name, func(t *testing.T) {
			tuples := readRelation(t, name)
			slices.SortFunc(tuples, slices.Compare)
			tuples = shuffled(slices.CompactFunc(tuples, slices.Equal))
			gone, kept := tuples[:len(tuples)/2], tuples[len(tuples)/2:]
			d := deploy(t)
			d.send(t, "halved", "insert", shuffled(tuples))
			d.send(t, "halved", "delete", gone)
			d.send(t, "fresh", "insert", kept)

			halved, fresh := d.stats(t, "halved"), d.stats(t, "fresh")
			halved.Name = fresh.Name
			assert.Equal(t, len(kept), fresh.Tuples)
			assert.Equal(t, fresh, halved)
			assert.Equal(t, d.fingerprint(t, "fresh"), d.fingerprint(t, "halved"))
		})
	}
}

// A fingerprint identifies a multiset of lines, whatever their order.
type fingerprint struct {
	lines int
	sum   uint64
}

func (d *deployment) fingerprint(t *testing.T, relation string) (f fingerprint) {
	req := d.request(t, relation, "format=csv")
	stream, err := d.Stream(t.Context(), req)
	require.NoError(t, err)
	defer stream.Close()
	lines := bufio.NewScanner(bufio.NewReaderSize(stream, 1<<20))
	for ; lines.Scan(); f.lines++ {
		f.sum += xxhash.Sum64(lines.Bytes())
	}
	require.NoError(t, lines.Err())
	require.Greater(t, f.lines, 1)
	return f
}

func shuffled(rows [][]string) [][]string {
	rows = slices.Clone(rows)
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	return rows
}
