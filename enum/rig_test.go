package enum_test

import (
	"context"
	"fmt"
	"iter"
	"math/big"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/tuning"
	"github.com/costar-db/costar/internal/testkit/instance"
)

// A world is a store together with a naive model of it. Each update is made to both.
type world struct {
	store *dynamic.Store
	model database
}

func newWorld() *world { return &world{dynamic.New(), database{}} }

func (w *world) insert(relation, x, y string) {
	w.store.Update(w.store.Seq()+1, func(tx *dynamic.Tx) { tx.Insert(relation, x, y) })
	if w.model[relation] == nil {
		w.model[relation] = map[tuple]bool{}
	}
	w.model[relation][tuple{x, y}] = true
}

func (w *world) delete(relation, x, y string) {
	w.store.Update(w.store.Seq()+1, func(tx *dynamic.Tx) { tx.Delete(relation, x, y) })
	delete(w.model[relation], tuple{x, y})
}

// fill gives each of the keys to each of the members.
func (w *world) fill(relation string, members, keys []string) {
	for _, x := range members {
		for _, y := range keys {
			w.insert(relation, x, y)
		}
	}
}

// load inserts tuples into the store alone, for tests that need no oracle.
func (w *world) load(relation string, tuples iter.Seq2[string, string]) {
	w.store.Update(w.store.Seq()+1, func(tx *dynamic.Tx) {
		for x, y := range tuples {
			tx.Insert(relation, x, y)
		}
	})
}

// copies loads one of the paper's instances as both r and s.
func copies(r instance.Relation) *world {
	w := newWorld()
	w.load("r", r.All)
	w.load("s", r.All)
	return w
}

func (w *world) tryPlan(q enum.Query) (*enum.Plan, error) {
	snap := w.store.Snapshot()
	defer snap.Close()
	return enum.NewPlan(context.Background(), snap, q)
}

func (w *world) plan(t require.TestingT, q enum.Query) *enum.Plan {
	p, err := w.tryPlan(q)
	require.NoError(t, err)
	return p
}

func names(prefix string, n int) []string {
	values := make([]string, n)
	for i := range values {
		values[i] = fmt.Sprint(prefix, i)
	}
	return values
}

func over(relations ...string) []enum.Input {
	var inputs []enum.Input
	for _, name := range relations {
		inputs = append(inputs, enum.Input{Name: name})
	}
	return inputs
}

// value returns the n-th test value. The byte order of the values differs from their
// order of arrival, and many agree in their first eight bytes. Most of them, used as
// keys, have a kind.
func value(n int) string {
	switch n % 6 {
	case 0, 3:
		return fmt.Sprintf(`["long prefix","%d"]`, n)
	case 1:
		return fmt.Sprintf(`["long","%d","\""]`, n)
	case 2:
		return fmt.Sprintf(`["\"é","%d"]`, n)
	}
	return fmt.Sprint(n)
}

// A history generates random updates to relations of a given size.
type history struct {
	*rand.Rand
	members, keys int
}

// drawHistory picks sizes at which the oracle can still join k columns. It also draws the
// cache-size thresholds, so that these small relations reach the code for large ones.
func drawHistory(t *rapid.T, k int) history {
	t.Cleanup(tuning.Randomize(rapid.Uint64().Draw(t, "thresholds")))
	most := []int{2: 300, 3: 24, 4: 9, 5: 5, 6: 4, 7: 3, 8: 3}[k]
	sizes := rapid.OneOf(rapid.IntRange(1, most), rapid.Just(most))
	return history{rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)), sizes.Draw(t, "members"), sizes.Draw(t, "keys")}
}

// play applies n updates with skewed keys. The relation exists afterwards, even if it is
// empty.
func (h history) play(w *world, relation string, n int) {
	w.insert(relation, "0", "0")
	w.delete(relation, "0", "0")
	deletes := h.IntN(3)
	for range n {
		x, y := value(h.IntN(h.members)), value(h.IntN(1+h.IntN(1+h.IntN(h.keys))))
		if h.IntN(4) < deletes {
			w.delete(relation, x, y)
		} else {
			w.insert(relation, x, y)
		}
	}
}

// filter sets a random choice of the parameters that every star takes.
func (h history) filter(t *rapid.T, q *enum.Query) {
	sometimes := func(label string) bool { return rapid.IntRange(0, 3).Draw(t, label) == 3 }
	if sometimes("member") {
		q.Member = value(h.IntN(h.members + 1))
	}
	if sometimes("max_degree") {
		q.MaxDegree = 1 + h.IntN(1+h.IntN(h.members))
	}
	if sometimes("skip_key") {
		q.SkipKeys = []string{value(h.IntN(2)), value(h.IntN(h.keys)), "absent"}
	}
	if sometimes("min_shared") {
		q.MinShared = 1 + h.IntN(1+h.IntN(6))
	}
	if sometimes("min_jaccard") {
		q.MinJaccard = someJaccard(h.Rand)
	}
	if sometimes("kind") {
		q.Kinds = [][]string{{"long prefix"}, {"long"}, {`"é`, "long prefix"}, {"long", "absent", `"é`}, {"4"}}[h.IntN(5)]
	}
	if sometimes("part") {
		q.Part.Of = 1 + h.IntN(3)
		q.Part.Index = 1 + h.IntN(q.Part.Of)
	}
}

func someJaccard(r *rand.Rand) float64 {
	return []float64{0.05, 0.1, 0.2, 0.25, 0.3, 0.33, 0.4, 0.5, 0.6, 0.8, 1}[r.IntN(11)]
}

// addEvidence sets a random choice of the parameters for evidence and top.
func (h history) addEvidence(t *rapid.T, q *enum.Query) {
	if rapid.IntRange(0, 2).Draw(t, "with") == 2 {
		columns := []enum.Evidence{enum.Shared, enum.Keys, enum.Jaccard}
		if q.Width() == 2 {
			columns = enum.AllEvidence()
		}
		q.With = rapid.Permutation(columns).Draw(t, "columns")[:1+h.IntN(len(columns))]
	}
	if q.Width() == 2 && !q.Combinations && rapid.IntRange(0, 2).Draw(t, "top") == 2 {
		q.Top = 1 + h.IntN(12)
		q.By = h.someRanking(2)
	}
}

// someRanking returns a value of By for rows of k members.
func (h history) someRanking(k int) enum.Evidence {
	choices := []enum.Evidence{"", enum.Shared, enum.Jaccard}
	if k == 2 {
		choices = append(slices.DeleteFunc(enum.AllEvidence(), func(e enum.Evidence) bool { return !e.CanRank() }), "")
	}
	return choices[h.IntN(len(choices))]
}

// run lists a plan's rows on several lanes, as sorted lines.
func run(t require.TestingT, p *enum.Plan, lanes int) ([]string, enum.Stats) {
	lines, stats := runInOrder(t, p, lanes)
	slices.Sort(lines)
	return lines, stats
}

// runInOrder is like run, but does not sort the lines.
func runInOrder(t require.TestingT, p *enum.Plan, lanes int) ([]string, enum.Stats) {
	e, err := p.Start(context.Background())
	require.NoError(t, err)
	shares := make([][]string, lanes)
	var group sync.WaitGroup
	for i := range shares {
		group.Go(func() {
			for row := range e.Rows() {
				shares[i] = append(shares[i], line(p.Query(), row))
			}
		})
	}
	group.Wait()
	require.NoError(t, e.Err())
	return slices.Concat(shares...), e.Stats()
}

// measure runs a plan without keeping its rows.
func measure(t require.TestingT, p *enum.Plan) enum.Stats {
	e, err := p.Start(context.Background())
	require.NoError(t, err)
	rows := 0
	for run := range e.Runs() {
		rows += len(run.IDs)
	}
	require.EqualValues(t, rows, e.Stats().Rows)
	requireDelayKept(t, p, e.Stats())
	return e.Stats()
}

// allocated returns the bytes that work allocates.
func allocated(work func()) int64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return int64(after.TotalAlloc - before.TotalAlloc)
}

// requireAnswer checks a plan's rows, its count and its delay bound.
func requireAnswer(t require.TestingT, p *enum.Plan, lanes int, want []string) {
	got, stats := run(t, p, lanes)
	requireSameLines(t, want, got)
	requireDelayKept(t, p, stats)
	count, err := p.Count(context.Background())
	require.NoError(t, err)
	require.Equal(t, fmt.Sprint(len(want)), count.String())
}

func requireSameLines(t require.TestingT, want, got []string) {
	at := 0
	for at < min(len(want), len(got)) && want[at] == got[at] {
		at++
	}
	if at < max(len(want), len(got)) {
		require.Fail(t, "the rows differ", "want %d rows, got %d; from row %d want %q, got %q",
			len(want), len(got), at, want[at:min(at+3, len(want))], got[at:min(at+3, len(got))])
	}
}

func requireDelayKept(t require.TestingT, p *enum.Plan, stats enum.Stats) {
	e := p.Explain()
	if e.DelayBound == nil {
		require.NotEmpty(t, e.Note, "a plan without a bound says why")
		return
	}
	requireAtMost(t, new(big.Int).SetUint64(stats.MaxDelay), e.DelayBound)
}

func requireAtMost(t require.TestingT, n, limit *big.Int) {
	require.LessOrEqual(t, n.Cmp(limit), 0, "%v is above %v", n, limit)
}
