package query_test

import (
	"context"
	"fmt"
	"sync"
	"testing"

	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
	"github.com/costar-db/costar/internal/testkit/generate"
	"github.com/costar-db/costar/internal/wire/routes"
)

// BenchmarkUpdateWhileWatched shows what watchers cost the writer. Each
// operation is one message that deletes or inserts one tuple.
func BenchmarkUpdateWhileWatched(b *testing.B) {
	var tuples []pair
	for x, y := range generate.Uniform(1_000_000).Generate(1).All() {
		tuples = append(tuples, pair{x, y})
	}
	for _, watchers := range []int{0, 1, 64} {
		b.Run(fmt.Sprintf("watchers=%d", watchers), func(b *testing.B) {
			backend := querytest.New(b, query.DefaultLimits())
			backend.Insert("r", tuples...)
			r := request(b, routes.Watch, "relation=r&combinations=true")
			ctx, leave := context.WithCancel(b.Context())
			var watching sync.WaitGroup
			defer watching.Wait()
			defer leave()
			for range watchers {
				watching.Go(func() { _ = backend.Service.Watch(ctx, r, writeFunc(func([]byte) error { return nil })) })
			}
			backend.AwaitSnapshots(b, watchers)

			for i := 0; b.Loop(); i++ {
				if tuple := tuples[i/2%len(tuples)]; i%2 == 0 {
					backend.Delete("r", tuple)
				} else {
					backend.Insert("r", tuple)
				}
			}
		})
	}
}
