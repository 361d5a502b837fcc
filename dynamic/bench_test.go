package dynamic_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/testkit/generate"
)

var benchSizes = []int{100_000, 10_000_000}

func generated(n int) []tuple {
	tuples := make([]tuple, 0, n)
	for x, y := range generate.Skewed(n).Generate(1).All() {
		tuples = append(tuples, tuple{x, y})
	}
	return tuples
}

func loaded(tuples []tuple) *dynamic.Store {
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		var edits [256]bihash.Edit
		for batch := range slices.Chunk(tuples, len(edits)) {
			for i, u := range batch {
				edits[i] = bihash.Edit{Member: u.x, Key: u.y}
			}
			tx.Apply("r", edits[:len(batch)])
		}
	})
	return store
}

func heapInUse() float64 {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc)
}

func BenchmarkLoad(b *testing.B) {
	for _, n := range benchSizes {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			tuples := generated(n)
			empty := heapInUse()
			var store *dynamic.Store
			for b.Loop() {
				store = loaded(tuples)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/insert")
			b.ReportMetric((heapInUse()-empty)/float64(n), "B/tuple")
			runtime.KeepAlive(store)
			runtime.KeepAlive(tuples)
		})
	}
}

// BenchmarkUpdate deletes a tuple and inserts one that was deleted long before,
// one edit at a time.
func BenchmarkUpdate(b *testing.B) {
	for _, n := range benchSizes {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			tuples := generated(n)
			store := loaded(tuples[n/10:])
			b.ReportAllocs()
			store.Update(2, func(tx *dynamic.Tx) {
				for i := 0; b.Loop(); i++ {
					gone, back := tuples[(i+n/10)%n], tuples[i%n]
					tx.Delete("r", gone.x, gone.y)
					tx.Insert("r", back.x, back.y)
				}
			})
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(2*b.N), "ns/update")
		})
	}
}

// BenchmarkSnapshot takes a snapshot after every update, so each update copies
// all that it touches.
func BenchmarkSnapshot(b *testing.B) {
	for _, n := range benchSizes {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			tuples := generated(n)
			store := loaded(tuples)
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				store.Update(store.Seq()+1, func(tx *dynamic.Tx) {
					if u := tuples[i/2%n]; !tx.Delete("r", u.x, u.y) {
						tx.Insert("r", u.x, u.y)
					}
				})
				store.Snapshot().Close()
			}
		})
	}
}
