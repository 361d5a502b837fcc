package enum_test

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// drawSmallHistory picks sizes at which every algorithm can be tried in turn.
func drawSmallHistory(t *rapid.T, k int) history {
	most := []int{2: 70, 3: 14, 4: 7, 5: 4}[k]
	sizes := rapid.OneOf(rapid.IntRange(1, most), rapid.Just(most))
	return history{rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0)), sizes.Draw(t, "members"), sizes.Draw(t, "keys")}
}

// populate makes a relation that is empty, dense, sparse or skewed. Some relations get a
// hub of light members beside a block of heavy ones.
func (h history) populate(w *world, relation string) {
	h.play(w, relation, []int{0, h.members, 2 * h.members, 4 * h.members, 6 * h.members, h.members * h.keys}[h.IntN(6)])
	if h.IntN(3) == 0 {
		w.fill(relation, names("light", h.members), []string{"hub"})
		w.fill(relation, names("", 1+h.IntN(3)), names("", 2+h.keys/2))
	}
}

// forEachAlgorithm checks every algorithm that explain lists against the oracle.
func (h history) forEachAlgorithm(t *rapid.T, w *world, q enum.Query, check func(*enum.Plan)) {
	t.Logf("%+v", q)
	want, auto := w.model.rows(q), w.plan(t, q)
	requireAnswer(t, auto, 1, want)
	for _, c := range auto.Explain().Candidates {
		q.Algorithm, q.Delay = c.Algorithm, 0
		if c.Algorithm == enum.AlgorithmMatrix || c.Algorithm == enum.AlgorithmPath {
			q.Delay = []int{0, 1, 2, 1 + h.IntN(h.keys), math.MaxInt32}[h.IntN(5)]
		}
		t.Log(q.Algorithm, q.Delay)
		p := w.plan(t, q)
		requireAnswer(t, p, 1+h.IntN(3), want)
		check(p)
	}
}

// requireTheorem checks that a plan's bound is at most its theorem's expression times
// the constant in docs/algorithms.md, plus 2,048 steps.
func requireTheorem(t require.TestingT, p *enum.Plan, tuples, joinSize, rows int) {
	e := p.Explain()
	require.NotNil(t, e.DelayBound)
	d, join, k, delay := float64(tuples), float64(max(joinSize, 1)), float64(p.Query().K), float64(e.Delay)
	limit := map[enum.Algorithm]float64{
		enum.AlgorithmReservoir:  8 * k * join / math.Pow(float64(max(rows, 1)), 1/k),
		enum.AlgorithmTwoPath:    8 * d * d / join,
		enum.AlgorithmHeavyLight: 10 * k * math.Pow(2*math.Pow(d/k, k)/join, 1/(k-1)),
		enum.AlgorithmMatrix:     2 * (k - 1) * delay,
		enum.AlgorithmLeftDeep:   22 * k * math.Pow(d/k, k) / join,
		enum.AlgorithmPath:       4 * (k - 1) * math.Pow(delay, k-1),
		enum.AlgorithmScan:       16 * k * d,
	}[e.Algorithm]
	bound, _ := e.DelayBound.Float64()
	require.LessOrEqual(t, bound, limit+2048, e.Algorithm)
}

func (db database) tuples(q enum.Query) int { return len(slices.Concat(db.inputs(q)...)) }

func forEachK(t *testing.T, property func(t *rapid.T, k int)) {
	for k := 2; k <= 5; k++ {
		t.Run(fmt.Sprint("k=", k), rapid.MakeCheck(func(t *rapid.T) { property(t, k) }))
	}
}

// drawInputs makes three relations, and picks k of them, some flipped.
func (h history) drawInputs(w *world, k int) []enum.Input {
	relations := []string{"r", "s", "t"}
	for _, name := range relations {
		h.populate(w, name)
	}
	inputs := make([]enum.Input, k)
	for i := range inputs {
		inputs[i] = enum.Input{Name: relations[h.IntN(3)], Flip: h.IntN(6) == 0}
	}
	return inputs
}

func TestEveryStarAlgorithmGivesTheOraclesRowsWithinItsTheoremsDelay(t *testing.T) {
	forEachK(t, func(t *rapid.T, k int) {
		w, h := newWorld(), drawSmallHistory(t, k)
		q := enum.Query{Relations: h.drawInputs(w, k)}
		rows, joinSize := w.model.starRows(enum.Query{Relations: q.Relations, With: []enum.Evidence{enum.Shared}}), 0
		for _, row := range rows {
			joinSize += sharedIn(t, row)
		}
		h.forEachAlgorithm(t, w, q, func(p *enum.Plan) {
			require.Equal(t, fmt.Sprint(joinSize), p.Explain().JoinSize.String())
			if p.Query().Algorithm != enum.AlgorithmDynamic {
				requireTheorem(t, p, w.model.tuples(q), joinSize, len(rows))
			}
		})
	})
}

// sharedIn reads the number at the end of a line.
func sharedIn(t require.TestingT, line string) int {
	n, err := strconv.Atoi(line[strings.LastIndexByte(line, ' ')+1:])
	require.NoError(t, err)
	return n
}

func TestStarsOverDifferentRelationsTakeEveryParameter(t *testing.T) {
	forEachK(t, func(t *rapid.T, k int) {
		w, h := newWorld(), drawSmallHistory(t, k)
		inputs := h.drawInputs(w, k)
		for range 2 {
			q := enum.Query{Relations: inputs}
			h.filter(t, &q)
			h.addEvidence(t, &q)
			h.forEachAlgorithm(t, w, q, func(*enum.Plan) {})
		}
	})
}

func TestEveryStarAlgorithmRunsOnASelfJoin(t *testing.T) {
	forEachK(t, func(t *rapid.T, k int) {
		w, h := newWorld(), drawSmallHistory(t, k)
		h.populate(w, "r")
		for _, combinations := range []bool{false, true} {
			q := enum.Query{Relations: over("r"), K: k, Combinations: combinations}
			h.filter(t, &q)
			q.MinShared, q.MinJaccard = 0, 0
			h.forEachAlgorithm(t, w, q, func(p *enum.Plan) {
				if e := p.Explain(); e.Algorithm != enum.AlgorithmDynamic && e.Algorithm != enum.AlgorithmScan {
					require.NotNil(t, e.DelayBound)
				}
			})
		}
	})
}

func TestPathsGiveTheOraclesRowsWithinTheirTheoremsDelay(t *testing.T) {
	forEachK(t, func(t *rapid.T, k int) {
		w, h := newWorld(), drawSmallHistory(t, 2)
		h.members, h.keys = 1+h.members/2, 1+h.keys/2
		q := enum.Query{Shape: enum.Path, Relations: h.drawInputs(w, k)}
		h.filter(t, &q)
		q.MinShared, q.MinJaccard, q.Kinds = 0, 0, nil
		rows, joinSize := w.model.follow(q)
		h.forEachAlgorithm(t, w, q, func(p *enum.Plan) {
			require.Equal(t, big.NewInt(int64(joinSize)).String(), p.Explain().JoinSize.String())
			requireTheorem(t, p, w.model.tuples(q), joinSize, len(rows))
		})
	})
}

// nest makes relations whose keys have 1, 2, … k parts. With lastParts = 1, no
// two keys of the last relation differ only in their last part.
func (h history) nest(w *world, k, lastParts int) enum.Query {
	q := enum.Query{Shape: enum.LeftDeep, Relations: over(names("level", k)...)}
	spread := 1 + h.IntN(min(h.keys, 40/k/k+1))
	for level, in := range q.Relations {
		h.play(w, in.Name, 0)
		for range h.IntN(3 * h.members * (level + 1)) {
			parts := make([]string, level+1)
			for i := range parts {
				parts[i] = strconv.Itoa(h.IntN(1 + h.IntN(spread)))
			}
			if level == k-1 {
				parts[level] = strconv.Itoa(h.IntN(lastParts))
			}
			w.insert(in.Name, value(h.IntN(1+h.IntN(h.members))), keytext.Join(parts))
		}
	}
	return q
}

func TestLeftDeepGivesTheOraclesRowsWithinItsTheoremsDelay(t *testing.T) {
	forEachK(t, func(t *rapid.T, k int) {
		w, h := newWorld(), drawSmallHistory(t, k)
		lastParts := 1 + h.IntN(3)
		q := h.nest(w, k, lastParts)
		h.filter(t, &q)
		if len(q.SkipKeys) > 0 {
			q.SkipKeys = []string{strconv.Itoa(2), keytext.Join([]string{strconv.Itoa(0), strconv.Itoa(1)})}
		}
		q.MinShared, q.MinJaccard, q.Kinds = 0, 0, nil
		rows, joinSize := w.model.follow(q)
		h.forEachAlgorithm(t, w, q, func(p *enum.Plan) {
			require.Equal(t, fmt.Sprint(joinSize), p.Explain().JoinSize.String())
			requireTheorem(t, p, w.model.tuples(q), joinSize/lastParts, len(rows))
		})
	})
}
