package follow_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/testkit/followtest"
)

// A journal is an in-memory source. Each row of its transactions has an id, a member and
// a key, and its position is the number of transactions that were read.
type journal struct {
	transactions [][][]string
	mapping      string
	breaks       func() bool    // called before each row; if it returns true, Read fails
	starts       []follow.Start // the argument of each call of Read
	confirmed    atomic.Int64
}

func (j *journal) Open(context.Context) (follow.Session, error) { return j, nil }
func (j *journal) Identity() (name, mapping string)             { return "journal", j.mapping }
func (j *journal) Close()                                       {}

func (j *journal) Confirm(position string) {
	n, _ := strconv.Atoi(position)
	j.confirmed.Store(int64(n))
}

func (j *journal) Read(ctx context.Context, from follow.Start, out *follow.Sink) error {
	j.starts = append(j.starts, from)
	options := mapping.Options{ID: []string{"id"}, X: "x", Y: []string{"y"}}
	plan, err := options.Bind(mapping.Source{Columns: mapping.Names{"id", "x", "y"}})
	if err != nil {
		return err
	}
	mapper, batch := plan.NewMapper(), new(mapping.Batch)
	for next, _ := strconv.Atoi(from.Position); next < len(j.transactions); next++ {
		for _, row := range j.transactions[next] {
			if j.breaks != nil && j.breaks() {
				return errors.New("the journal broke")
			}
			batch.Reset()
			if err := errors.Join(mapper.Map(&mapping.Record{Cells: row}, batch), out.Add(batch)); err != nil {
				return err
			}
		}
		if err := out.Commit(strconv.Itoa(next+1), time.Now()); err != nil {
			return err
		}
	}
	for ; ctx.Err() == nil; time.Sleep(time.Second) {
		if err := out.CaughtUp(strconv.Itoa(len(j.transactions)), time.Now()); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// states returns the tuples after each transaction.
func (j *journal) states() [][]string {
	states, records := [][]string{{}}, map[string]string{}
	for _, rows := range j.transactions {
		for _, row := range rows {
			records[row[0]] = row[1] + " " + row[2]
		}
		states = append(states, slices.Compact(slices.Sorted(maps.Values(records))))
	}
	return states
}

func randomJournal(random *rand.Rand, transactions, mostRows int) *journal {
	j := &journal{transactions: make([][][]string, transactions)}
	for i := range j.transactions {
		for range 1 + random.IntN(mostRows) {
			j.transactions[i] = append(j.transactions[i], []string{fmt.Sprint(random.IntN(30)), fmt.Sprint("m", random.IntN(99)), fmt.Sprint("k", random.IntN(99))})
		}
	}
	return j
}

func once(ctx context.Context, j *journal, d follow.Daemon, resync bool) error {
	return follow.New(follow.Config{Source: j, Daemon: d, Once: true, Resync: resync, Log: zap.NewNop()}).Run(ctx)
}

func start(t *testing.T, config follow.Config) *follow.Follower {
	config.Log = zap.NewNop()
	follower, ended := follow.New(config), make(chan error)
	go func() { ended <- follower.Run(t.Context()) }()
	t.Cleanup(func() { require.NoError(t, <-ended) })
	return follower
}

// refusal returns the daemon's error for an HTTP status.
func refusal(status int) error { return &api.Error{Status: status, Message: http.StatusText(status)} }

func TestATransactionThatFitsAppearsWhole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := randomJournal(rand.New(rand.NewPCG(1, 1)), 200, 8)
		d := &followtest.Daemon{Intercept: func(changes []follow.Change, apply func() error) error {
			time.Sleep(time.Millisecond)
			if len(changes) > 20 {
				return refusal(http.StatusRequestEntityTooLarge)
			}
			return apply()
		}}
		require.NoError(t, once(t.Context(), j, d, false))
		states := j.states()
		for seq := range d.Seq() {
			require.Contains(t, states, d.TuplesAt(seq))
		}
		require.Equal(t, states[200], d.Tuples())
		require.Less(t, d.Seq(), 150, "transactions were not gathered")
	})
}

func TestFrequentCommitsShareMessages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j, d := randomJournal(rand.New(rand.NewPCG(1, 1)), 1000, 1), new(followtest.Daemon)
		j.breaks = func() bool { time.Sleep(100 * time.Microsecond); return false }
		require.NoError(t, once(t.Context(), j, d, false))
		require.Equal(t, j.states()[1000], d.Tuples())
		require.Less(t, d.Seq(), 30)
	})
}

// The daemon in this test loses messages, makes the follower split them, applies them
// without answering, and delays them until later ones have arrived.
func TestTheRelationConvergesDespiteFaults(t *testing.T) {
	for seed := range uint64(40) {
		synctest.Test(t, func(t *testing.T) {
			random, breaking := rand.New(rand.NewPCG(seed, 1)), rand.New(rand.NewPCG(seed, 2))
			j := randomJournal(random, 30, 40)
			j.breaks = func() bool {
				time.Sleep(time.Millisecond)
				return breaking.IntN(100) == 0
			}
			var held []func() error
			d := &followtest.Daemon{Intercept: func(changes []follow.Change, apply func() error) error {
				if len(held) > 0 && random.IntN(3) == 0 {
					_ = held[random.IntN(len(held))]()
				}
				switch fault := random.IntN(12); {
				case len(changes) > 10:
					return refusal(http.StatusRequestEntityTooLarge)
				case fault == 0:
					_ = apply()
				case fault == 1:
					held = append(held, apply)
				default:
					return apply()
				}
				return errors.New("no answer")
			}}
			start(t, follow.Config{Source: j, Daemon: d})
			time.Sleep(2 * time.Minute)
			require.Equal(t, j.states()[30], d.Tuples(), "seed %d", seed)
		})
	}
}

func TestALargeTransactionGoesInParts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j, d := &journal{transactions: make([][][]string, 1)}, new(followtest.Daemon)
		for i := range 4000 {
			j.transactions[0] = append(j.transactions[0], []string{fmt.Sprint(i % 50), fmt.Sprint(i), strings.Repeat("k", 4000)})
		}
		rows := 0
		j.breaks = func() bool { rows++; return rows == 3500 }
		require.NoError(t, once(t.Context(), j, d, false))
		require.Equal(t, j.states()[1], d.Tuples())
		require.Greater(t, d.Seq(), 10)
	})
}

func TestARecordThatFitsNoMessageIsSkipped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := &journal{transactions: [][][]string{{{"1", "a", "k"}, {"2", "b", "k"}}, {{"1", "a", "huge"}}}}
		d := &followtest.Daemon{Intercept: func(changes []follow.Change, apply func() error) error {
			if slices.ContainsFunc(changes, func(c follow.Change) bool { return slices.Contains(c.Keys, "huge") }) {
				return refusal(http.StatusRequestEntityTooLarge)
			}
			return apply()
		}}
		follower := start(t, follow.Config{Source: j, Daemon: d})
		time.Sleep(time.Second)
		require.Equal(t, []string{"b k"}, d.Tuples())
		require.EqualValues(t, 1, follower.Progress().Skipped)
	})
}

func TestAPositionIsConfirmedOnlyAfterItHasLasted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j, d := randomJournal(rand.New(rand.NewPCG(1, 1)), 5, 3), new(followtest.Daemon)
		var isDown atomic.Bool
		d.Intercept = func(_ []follow.Change, apply func() error) error {
			if isDown.Load() {
				return refusal(http.StatusServiceUnavailable)
			}
			return apply()
		}
		follower := start(t, follow.Config{Source: j, Daemon: d, ConfirmAfter: 2 * time.Second})
		time.Sleep(1900 * time.Millisecond)
		require.Equal(t, j.states()[5], d.Tuples())

		// The daemon loses power, and with it the last messages.
		isDown.Store(true)
		d.Restore(1)
		time.Sleep(time.Minute)
		require.Zero(t, j.confirmed.Load())
		require.Greater(t, follower.Progress().Lag, 59*time.Second)

		isDown.Store(false)
		time.Sleep(10 * time.Second)
		require.Equal(t, j.states()[5], d.Tuples())
		require.EqualValues(t, 5, j.confirmed.Load())
		require.Less(t, follower.Progress().Lag, 2*time.Second)

		d.Restore(0)
		time.Sleep(5 * time.Second)
		require.Equal(t, j.states()[5], d.Tuples(), "a dropped relation is filled again")
	})
}

// loaded is a daemon whose relation has tuples that came from no source.
type loaded struct{ followtest.Daemon }

func (*loaded) Relation(context.Context) (api.Relation, error) { return api.Relation{Tuples: 1}, nil }

func TestNothingIsClearedWithoutResync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j, d := randomJournal(rand.New(rand.NewPCG(1, 1)), 5, 3), new(followtest.Daemon)
		require.ErrorContains(t, once(t.Context(), j, new(loaded), false), "has tuples already")
		require.NoError(t, once(t.Context(), j, d, false))

		other := &journal{mapping: "--x other", transactions: [][][]string{{{"99", "a", "k"}}}}
		require.ErrorContains(t, once(t.Context(), other, d, false), "the mapping has changed")
		require.Equal(t, j.states()[5], d.Tuples())
		require.NoError(t, once(t.Context(), other, d, true))
		require.Equal(t, []string{"a k"}, d.Tuples())
	})
}

func TestASessionLearnsOfAPartlyStoredTransaction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := &journal{transactions: [][][]string{{{"1", "a", "k"}}, {{"2", "b", "k"}, {"3", "last", "k"}}}}
		d := &followtest.Daemon{Intercept: func(changes []follow.Change, apply func() error) error {
			switch {
			case len(changes) > 1:
				return refusal(http.StatusRequestEntityTooLarge)
			case len(changes) == 1 && changes[0].ID == "3" && len(j.starts) == 1:
				return follow.Haltf("", "killed")
			}
			return apply()
		}}
		require.ErrorContains(t, once(t.Context(), j, d, false), "killed")
		require.NoError(t, once(t.Context(), j, d, false))
		require.NoError(t, once(t.Context(), j, d, false))
		require.Equal(t, []follow.Start{{}, {Position: "1", Partial: true}, {Position: "2"}}, j.starts)
	})
}

func TestAnotherWriterStopsTheFollowerUntilResync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The source is busy for ten seconds, so the follower is never idle.
		j, d := randomJournal(rand.New(rand.NewPCG(1, 1)), 1000, 1), new(followtest.Daemon)
		j.breaks = func() bool { time.Sleep(10 * time.Millisecond); return false }
		time.AfterFunc(time.Second, func() { d.EditSource(func(s *api.Source) { s.EditedAt = 77 }) })
		for range 2 {
			require.ErrorContains(t, once(t.Context(), j, d, false), "another writer changed the relation at seq 77")
		}
		require.Len(t, j.starts, 1, "the second run must not read the source")
		require.NoError(t, once(t.Context(), j, d, true))
		require.Equal(t, j.states()[1000], d.Tuples())
	})
}

func TestALegacyRelationKeepsItsSpellingUntilResync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j, d := randomJournal(rand.New(rand.NewPCG(1, 1)), 5, 3), new(followtest.Daemon)
		j.mapping = "--x x --y y"
		require.NoError(t, once(t.Context(), j, d, false))
		d.EditSource(func(s *api.Source) { s.Mapping = j.mapping })
		for _, c := range []struct{ resync, isLegacy bool }{{false, true}, {false, true}, {true, false}, {false, false}} {
			j.transactions = append(j.transactions, [][]string{{"1", "m", fmt.Sprint(len(j.starts))}})
			core, warnings := observer.New(zap.WarnLevel)
			require.NoError(t, follow.New(follow.Config{Source: j, Daemon: d, Once: true, Resync: c.resync, Log: zap.New(core)}).Run(t.Context()))
			require.Equal(t, c.isLegacy, j.starts[len(j.starts)-1].LegacySpelling)
			require.Equal(t, c.isLegacy, warnings.FilterMessageSnippet("until you pass --resync").Len() == 1)
			require.Equal(t, j.states()[len(j.transactions)], d.Tuples())
		}
	})
}

func TestOnceGivesUp(t *testing.T) {
	for _, status := range []int{http.StatusUnauthorized, http.StatusServiceUnavailable, http.StatusInsufficientStorage} {
		synctest.Test(t, func(t *testing.T) {
			d := &followtest.Daemon{Intercept: func([]follow.Change, func() error) error { return refusal(status) }}
			require.ErrorContains(t, once(t.Context(), new(journal), d, false), http.StatusText(status))
		})
	}
}
