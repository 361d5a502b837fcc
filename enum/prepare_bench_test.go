package enum_test

import (
	"testing"

	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/testkit/generate"
)

// BenchmarkPrepared measures queries that need preparation. The time includes both
// preparing and listing the ids.
func BenchmarkPrepared(b *testing.B) {
	w := newWorld()
	for seed, name := range []string{"r", "s"} {
		w.load(name, generate.Uniform(1_000_000).Generate(uint64(seed)).All())
	}
	for name, q := range map[string]enum.Query{
		"star":        {Relations: over("r", "s")},
		"scan":        scan,
		"two-path":    twoPath,
		"heavy-light": heavyLight,
		"path":        {Relations: thereAndBack, Shape: enum.Path},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				e, err := w.plan(b, q).Start(b.Context())
				if err != nil {
					b.Fatal(err)
				}
				e.Runs()(func(*enum.Run) bool { return true })
			}
		})
	}
}
