package query_test

import (
	"context"
	"maps"
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
	"github.com/costar-db/costar/internal/wire/routes"
)

// A watcher reads a watch only when told to, so the watch blocks in between.
type watcher struct {
	writes chan []byte
	ended  chan error
	leave  context.CancelFunc
	rows   map[pair]bool
}

func startWatch(t require.TestingT, b *querytest.Backend, params string) *watcher {
	r := request(t, routes.Watch, params)
	ctx, leave := context.WithCancel(context.Background())
	w := &watcher{writes: make(chan []byte), ended: make(chan error, 1), leave: leave, rows: map[pair]bool{}}
	go func() {
		defer close(w.writes)
		w.ended <- b.Service.Watch(ctx, r, writeFunc(func(lines []byte) error {
			select {
			case w.writes <- slices.Clone(lines):
				return nil
			case <-ctx.Done():
				return query.ErrClientLeft
			}
		}))
	}()
	return w
}

func (w *watcher) stop(t require.TestingT) {
	w.leave()
	require.ErrorIs(t, <-w.ended, query.ErrClientLeft)
}

// step applies the changes of the next step, and returns the sequence at which it ends.
func (w *watcher) step(t require.TestingT) uint64 {
	for lines := range w.writes {
		for _, change := range decodeLines(t, lines) {
			row := pair{change.X1, change.X2}
			switch change.Op {
			case api.OpInsert:
				require.False(t, w.rows[row], "insert of the present row %q", row)
				w.rows[row] = true
			case api.OpDelete:
				require.True(t, w.rows[row], "delete of the absent row %q", row)
				delete(w.rows, row)
			default:
				return change.Seq
			}
		}
	}
	require.Fail(t, "the watch ended", "%v", <-w.ended)
	return 0
}

func (w *watcher) answer() []pair {
	return querytest.Sorted(slices.AppendSeq([]pair{}, maps.Keys(w.rows)))
}

func TestTheChangesAddUpToTheAnswerAtEveryStep(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		rapid.SyncTest(rt, func(rt *rapid.T) {
			b := querytest.New(rt, query.DefaultLimits())
			tuples := []pair{{"a", "1"}}
			answers := map[uint64][]pair{b.Insert("r", tuples...): querytest.Join(tuples)}
			w := startWatch(rt, b, "relation=r&initial=true")
			defer w.stop(rt)
			read := func() uint64 {
				seq := w.step(rt)
				require.Equal(rt, answers[seq], w.answer(), "at sequence %d", seq)
				return seq
			}
			read()

			for _, tuple := range rapid.SliceOfN(tupleGen, 1, 40).Draw(rt, "toggled") {
				drop := rapid.IntRange(0, 20).Draw(rt, "drop") == 20
				var seq uint64
				switch i := slices.Index(tuples, tuple); {
				case drop:
					var err error
					seq, err = b.Drop(t.Context(), "r")
					require.NoError(rt, err)
					tuples = nil
				case i >= 0:
					seq = b.Delete("r", tuple)
					tuples = slices.Delete(tuples, i, i+1)
				default:
					seq = b.Insert("r", tuple)
					tuples = append(tuples, tuple)
				}
				answers[seq] = querytest.Join(tuples)
				synctest.Wait()
				if rapid.Bool().Draw(rt, "read") {
					read()
				}
			}
			for seq := uint64(0); seq < b.Store.Seq(); {
				seq = read()
			}
		})
	})
}

func TestASlowWatcherGetsOneLargeStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := withLogins(t, query.DefaultLimits())
		w := startWatch(t, b, "relation=logins")
		defer w.stop(t)
		synctest.Wait()

		hub := querytest.Hub(100) // several writes' worth of rows
		for _, tuple := range hub {
			b.Insert("logins", tuple)
		}
		assert.Equal(t, 1, b.Store.OpenSnapshots(), "nothing is queued for the watcher")
		assert.EqualValues(t, 1, w.step(t))
		assert.Empty(t, w.answer(), "initial rows were not asked for")
		assert.EqualValues(t, 101, w.step(t))
		assert.Equal(t, querytest.Join(hub), w.answer())
	})
}

func TestAFastWatcherIsPaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := withLogins(t, query.DefaultLimits())
		w := startWatch(t, b, "relation=logins&member=alice")
		defer w.stop(t)
		w.step(t)
		go func() {
			for _, tuple := range querytest.Hub(1000) {
				b.Insert("logins", tuple)
				time.Sleep(time.Millisecond)
			}
		}()
		steps := 1
		for w.step(t) < 1001 {
			steps++
		}
		assert.InDelta(t, 50, steps, 2, "a second of updates takes 50 steps")
	})
}

func TestAWatchStartsFromAPin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := withLogins(t, query.DefaultLimits())
		pin, err := b.Service.Pin(t.Context(), time.Minute)
		require.NoError(t, err)
		b.Insert("logins", pair{"erin", "phone"})
		b.Insert("later", pair{"x", "y"}, pair{"z", "y"})

		for relation, want := range map[string]pair{"logins": {"dave", "erin"}, "later": {"x", "z"}} {
			w := startWatch(t, b, "combinations=true&snapshot="+pin.ID+"&relation="+relation)
			assert.Equal(t, pin.Seq, w.step(t))
			assert.Equal(t, b.Store.Seq(), w.step(t))
			assert.Equal(t, []pair{want}, w.answer())
			w.stop(t)
		}
		requireStatus(t, http.StatusNotFound, <-startWatch(t, b, "relation=never&snapshot="+pin.ID).ended)
		requireStatus(t, http.StatusNotFound, <-startWatch(t, b, "relation=never").ended)
	})
}

func TestAnIdleWatchRepeatsItsSequence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := startWatch(t, withLogins(t, query.DefaultLimits()), "relation=logins")
		defer w.stop(t)
		w.step(t)
		start := time.Now()
		assert.EqualValues(t, 1, w.step(t))
		assert.Equal(t, 15*time.Second, time.Since(start))
	})
}

func TestAnIdleWatchEndsWithItsReason(t *testing.T) {
	gap := api.CodeNotReady.New("a gap in the stream", "restore it")
	for reason, cause := range map[string]func(*querytest.Backend){
		"a gap in the stream": func(b *querytest.Backend) { b.Fail(gap) },
		"stopping":            func(b *querytest.Backend) { b.Service.Close() },
		"went back":           (*querytest.Backend).GoBack,
	} {
		synctest.Test(t, func(t *testing.T) {
			b := withLogins(t, query.DefaultLimits())
			w := startWatch(t, b, "relation=logins")
			defer w.leave()
			w.step(t)
			cause(b)
			assert.Contains(t, requireStatus(t, http.StatusServiceUnavailable, <-w.ended).Message, reason)
		})
	}
}

func TestAnInterruptedStepIsNotMarkedComplete(t *testing.T) {
	b := withLogins(t, query.DefaultLimits())
	ctx, leave := context.WithCancel(t.Context())
	var steps []uint64
	err := b.Service.Watch(ctx, request(t, routes.Watch, "relation=logins"), writeFunc(func(lines []byte) error {
		changes := decodeLines(t, lines)
		if last := changes[len(changes)-1]; last.Op == "" {
			steps = append(steps, last.Seq)
			b.Insert("logins", querytest.Hub(300)...)
		} else {
			leave()
		}
		return nil
	}))
	require.ErrorIs(t, err, query.ErrClientLeft)
	assert.Equal(t, []uint64{1}, steps)
}
