package enum_test

import (
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/testkit/generate"
	"github.com/costar-db/costar/internal/testkit/instance"
)

var (
	twoPath    = enum.Query{Relations: over("r", "s"), Algorithm: enum.AlgorithmTwoPath}
	heavyLight = enum.Query{Relations: over("r", "s"), Algorithm: enum.AlgorithmHeavyLight}
	reservoir  = enum.Query{Relations: over("r", "s"), Algorithm: enum.AlgorithmReservoir}
	scan       = enum.Query{Relations: over("r", "s"), Algorithm: enum.AlgorithmScan}
)

func TestThePapersWorkedExample(t *testing.T) {
	w := newWorld()
	w.fill("r", []string{"a1"}, []string{"b1", "b2", "b3"})
	w.insert("r", "a2", "b1")
	w.fill("s", []string{"b1"}, []string{"c1", "c2"})
	w.insert("s", "b2", "c2")
	w.insert("s", "b3", "c3")
	q := twoPath
	q.Relations = []enum.Input{{Name: "r"}, {Name: "s", Flip: true}}
	requireAnswer(t, w.plan(t, q), 1, []string{"a1|c1", "a1|c2", "a1|c3", "a2|c1", "a2|c2"})
}

func TestDelayOnThePapersInstancesIsConstantWhereTheScansGrows(t *testing.T) {
	for name, c := range map[string]struct{ small, large instance.Relation }{
		"D0 and D1": {instance.D0D1(400), instance.D0D1(10_000)},
		"quadratic": {instance.Quadratic(32), instance.Quadratic(512)},
		"one heavy": {instance.OneHeavy(400), instance.OneHeavy(10_000)},
	} {
		small, large := copies(c.small), copies(c.large)
		rows := measure(t, large.plan(t, scan))
		require.Greater(t, rows.MaxDelay, 4*measure(t, small.plan(t, scan)).MaxDelay, name)
		for _, q := range []enum.Query{reservoir, twoPath, heavyLight} {
			p := large.plan(t, q)
			require.Equal(t, rows.Rows, measure(t, p).Rows)
			require.Less(t, p.Explain().DelayBound.Int64(), int64(1200), "%s, %s", name, q.Algorithm)
		}
	}
}

// The paper merges both sides, which here would take n steps for each of the
// heavy member's n rows.
func TestTheHeavySideCostsOnlyItsShareOfTheFullJoin(t *testing.T) {
	const n = 5000
	require.Less(t, measure(t, copies(instance.OneHeavy(n)).plan(t, twoPath)).Steps, uint64(20*n))
}

// The light members of s that meet no heavy member of r join with nothing in the second
// subquery. The paper would visit them one by one without yielding a row.
func TestSubqueriesAreReducedAgain(t *testing.T) {
	w := copies(instance.D0D1(10_000))
	w.fill("s", []string{"light"}, []string{"y1"})
	stats := measure(t, w.plan(t, heavyLight))
	require.EqualValues(t, 10_000*10_000+100*101, stats.Rows)
	require.Less(t, stats.MaxDelay, uint64(1200))
}

// The paper joins light keys over all members, and so repeats the rows of a
// light member.
func TestMatrixGivesALightMembersRowsOnce(t *testing.T) {
	w := newWorld()
	w.fill("r", []string{"light", "heavy"}, []string{"shared"})
	w.fill("r", []string{"heavy"}, names("own", 3))
	q := enum.Query{Relations: over("r"), Algorithm: enum.AlgorithmMatrix, Delay: 2}
	requireAnswer(t, w.plan(t, q), 1, []string{"heavy|heavy", "heavy|light", "light|heavy", "light|light"})
}

// One member's n keys differ only in their last part, which makes the full join
// n² with only n rows. By the paper's count that member is heavy, and holds
// nearly all of the join, not at most half.
func TestLeftDeepProjectsAwayTheLastPart(t *testing.T) {
	const n = 2000
	w := newWorld()
	w.fill("teams", names("player", n), []string{"BOS"})
	for _, year := range names("", n) {
		w.insert("seasons", "coach", keytext.Join([]string{"BOS", year}))
	}
	p := w.plan(t, enum.Query{Relations: over("teams", "seasons"), Shape: enum.LeftDeep, Algorithm: enum.AlgorithmLeftDeep})
	require.EqualValues(t, n*n, p.Explain().JoinSize.Int64())
	require.Equal(t, 1, p.Explain().Delay)
	stats := measure(t, p)
	require.EqualValues(t, n, stats.Rows)
	require.Less(t, stats.Steps, uint64(2*n))
}

// Each of one member's keys has the same prefix, whose members the scan must
// not visit once for each key.
func TestLeftDeepScanVisitsAPrefixOnce(t *testing.T) {
	const n = 2000
	w := newWorld()
	w.fill("a", names("player", n), []string{"BOS"})
	for _, year := range names("", n) {
		w.insert("b", "coach", keytext.Join([]string{"BOS", year}))
		w.insert("c", "fan", keytext.Join([]string{"BOS", year, "home"}))
	}
	stats := measure(t, w.plan(t, enum.Query{Relations: over("a", "b", "c"), Shape: enum.LeftDeep, Algorithm: enum.AlgorithmScan}))
	require.EqualValues(t, n, stats.Rows)
	require.Less(t, stats.Steps, uint64(20*n))
}

// fingerprint runs a plan on several lanes, and sums a hash of each row's ids.
func fingerprint(t *testing.T, p *enum.Plan) (sum uint64, stats enum.Stats) {
	e, err := p.Start(t.Context())
	require.NoError(t, err)
	var sums [3]uint64
	var group sync.WaitGroup
	for lane := range sums {
		group.Go(func() {
			for run := range e.Runs() {
				for _, varying := range run.IDs {
					hash := uint64(1)
					for column, member := range run.Fixed {
						if run.Varying&(1<<column) != 0 {
							member = varying
						}
						hash = (hash ^ hash>>29 ^ uint64(member)) * 0x9e3779b97f4a7c15
					}
					sums[lane] += hash ^ hash>>32
				}
			}
		})
	}
	group.Wait()
	requireDelayKept(t, p, e.Stats())
	return sums[0] + sums[1] + sums[2], e.Stats()
}

// On these relations each delay bound is many blocks long, and the scan is paused many
// times.
func TestAlgorithmsAgreeAndKeepTheirBoundsOnLargerRelations(t *testing.T) {
	w, tuples := newWorld(), map[string]int{}
	add := func(relation, x, y string) {
		w.insert(relation, x, y)
		tuples[relation] = len(w.model[relation])
	}
	for seed, name := range []string{"r", "s"} {
		for x, y := range generate.Skewed(1500).Generate(uint64(seed)).All() {
			add(name, x, y)
		}
		for x, y := range instance.D0D1(100).All {
			add(name, x, y)
		}
		for i, y := range names("many", 1500) {
			add(name, fmt.Sprint("heavy", i%2), y)
			add(name, fmt.Sprint("heavy", 2+i%7), y)
			add(name+"-nested", fmt.Sprint("heavy", i%3), keytext.Join([]string{y, "part"}))
			add(name+"-nested", fmt.Sprint("light", i), keytext.Join([]string{fmt.Sprint("y", i%11), "part"}))
		}
	}
	flipped := enum.Input{Name: "s", Flip: true}
	for _, q := range []enum.Query{
		{Relations: over("r", "s")},
		{Relations: over("r", "s", "r"), MaxDegree: 30},
		{Relations: over("r"), Combinations: true},
		{Relations: over("r"), K: 3, Combinations: true, MaxDegree: 100},
		{Relations: over("r", "s-nested"), Shape: enum.LeftDeep},
		{Relations: []enum.Input{{Name: "r"}, flipped}, Shape: enum.Path},
		{Relations: []enum.Input{{Name: "r"}, flipped, {Name: "r"}, flipped}, Shape: enum.Path},
	} {
		q.Algorithm = enum.AlgorithmScan
		scanning, size := w.plan(t, q), 0
		want, stats := fingerprint(t, scanning)
		for i := range scanning.Query().K {
			size += tuples[q.Relations[i%len(q.Relations)].Name]
		}
		for _, c := range scanning.Explain().Candidates {
			q.Algorithm, q.Delay = c.Algorithm, 0
			if c.Algorithm == enum.AlgorithmMatrix || c.Algorithm == enum.AlgorithmPath {
				q.Delay = 8
			}
			p := w.plan(t, q)
			got, _ := fingerprint(t, p)
			require.Equal(t, want, got, "%+v", q)
			if !q.Combinations {
				requireTheorem(t, p, size, int(p.Explain().JoinSize.Int64()), int(stats.Rows))
			}
		}
	}
}
