package enum_test

import (
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/testkit/generate"
)

func storeOf(shape generate.Shape) *dynamic.Store {
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		for x, y := range shape.Generate(1).All() {
			tx.Insert("r", x, y)
		}
	})
	return store
}

// enumerate takes a snapshot, and lists rows as ids until it has enough.
func enumerate(b *testing.B, store *dynamic.Store, q enum.Query, enough int) (rows int) {
	snap := store.Snapshot()
	defer snap.Close()
	q.Relations = over("r")
	p, err := enum.NewPlan(b.Context(), snap, q)
	if err != nil {
		b.Fatal(err)
	}
	e, err := p.Start(b.Context())
	if err != nil {
		b.Fatal(err)
	}
	for run := range e.Runs() {
		rows += len(run.IDs)
		if rows >= enough {
			break
		}
	}
	return rows
}

const everyRow = 1 << 30

func BenchmarkRows(b *testing.B) {
	for _, relation := range []struct {
		name  string
		shape generate.Shape
	}{
		{"uniform", generate.Uniform(1_000_000)},
		{"skewed", generate.Skewed(200_000)},
		{"hub", generate.Uniform(100_000).WithHub(5000)},
		{"dense", generate.Dense(50_000)},
		{"wide", generate.Wide(1_000_000)},
	} {
		store := sync.OnceValue(func() *dynamic.Store { return storeOf(relation.shape) })
		for _, query := range []struct {
			name string
			enum.Query
		}{
			{"pairs", enum.Query{}},
			{"combinations", enum.Query{Combinations: true}},
			{"shared", enum.Query{With: []enum.Evidence{enum.Shared}}},
			{"top", enum.Query{Top: 10}},
		} {
			b.Run(relation.name+"/"+query.name, func(b *testing.B) {
				store, rows := store(), 0
				for b.Loop() {
					rows += enumerate(b, store, query.Query, everyRow)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(rows), "ns/row")
			})
		}
	}
}

// toggle changes the store, so that the next snapshot has nothing cached.
func toggle(store *dynamic.Store, x, y string) {
	store.Update(store.Seq()+1, func(tx *dynamic.Tx) {
		if !tx.Delete("r", x, y) {
			tx.Insert("r", x, y)
		}
	})
}

func BenchmarkFirstRow(b *testing.B) {
	for _, n := range []int{100_000, 10_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			store := storeOf(generate.Skewed(n))
			for b.Loop() {
				toggle(store, "x", "y")
				enumerate(b, store, enum.Query{}, 1)
			}
		})
	}
}

// BenchmarkLocal measures what should depend on degrees alone, at two sizes.
func BenchmarkLocal(b *testing.B) {
	for _, factor := range []int{1, 100} {
		shape := generate.Uniform(100_000).Scaled(factor)
		store := sync.OnceValue(func() *dynamic.Store { return storeOf(shape) })
		member := func(i int) string { return generate.Member(uint32(i * 7919 % shape.Members)) }

		b.Run(fmt.Sprint("member/", shape.Tuples()), func(b *testing.B) {
			store := store()
			for i := 0; b.Loop(); i++ {
				enumerate(b, store, enum.Query{Member: member(i)}, everyRow)
			}
		})
		b.Run(fmt.Sprint("watch/", shape.Tuples()), func(b *testing.B) {
			store := store()
			before, changed := store.Snapshot(), 0
			for i := 0; b.Loop(); i++ {
				toggle(store, member(i/2), generate.Key(uint32(i/2*104_729%len(shape.Degrees))))
				after := store.Snapshot()
				changes, err := enum.Changes(b.Context(), before, after, enum.Query{Relations: over("r")})
				require.NoError(b, err)
				for range changes {
					changed++
				}
				before.Close()
				before = after
			}
			before.Close()
			b.ReportMetric(float64(changed)/float64(b.N), "changes/op")
		})
	}
}
