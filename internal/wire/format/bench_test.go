package format

import (
	"fmt"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/enum"
)

// BenchmarkEncode times one lane on prepared runs, including the time to build the table.
func BenchmarkEncode(b *testing.B) {
	for _, c := range []struct {
		name                    string
		members, runs, meanRows int
		text                    string
		with                    []enum.Evidence
	}{
		{"dense", 8_000, 2_000, 4_000, "%d", nil},
		{"sparse", 200_000, 200_000, 12, "%d", nil},
		{"names", 20_000, 20_000, 150, "name%05d", nil},
		{"uuids", 20_000, 20_000, 150, "%036d", nil},
		{"shared", 20_000, 20_000, 150, "name%05d", []enum.Evidence{enum.Shared}},
		{"jaccard", 20_000, 20_000, 150, "name%05d", []enum.Evidence{enum.Jaccard}},
	} {
		values := make(texts, c.members)
		for i := range values {
			values[i] = fmt.Sprintf(c.text, i)
		}
		rng := rand.New(rand.NewPCG(1, 2))
		runs, rows := make([]*enum.Run, c.runs), 0
		for i := range runs {
			run := &enum.Run{Fixed: []uint32{uint32(i), 0}, Varying: 1 << 1}
			for range 1 + rng.IntN(2*c.meanRows) {
				run.IDs = append(run.IDs, rng.Uint32N(uint32(c.members)))
				if c.with != nil {
					run.Shared = append(run.Shared, 1+rng.Uint32N(3))
					run.Jaccard = append(run.Jaccard, float64(1+rng.IntN(3))/float64(3+rng.IntN(30)))
				}
			}
			if c.name == "jaccard" {
				run.Scores = [][]float64{run.Jaccard}
			}
			runs[i], rows = run, rows+len(run.IDs)
		}
		for _, f := range formats {
			b.Run(c.name+"/"+string(f), func(b *testing.B) {
				for b.Loop() {
					src := sourceOf([]dictionary{&values, &values}, c.with, listed(runs...))
					_, err := write(b.Context(), io.Discard, src, Options{Format: f, Lanes: 1})
					require.NoError(b, err)
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*rows), "ns/row")
			})
		}
	}
}

type texts []string

func (t *texts) Bound() int             { return len(*t) }
func (t *texts) Value(id uint32) string { return (*t)[id] }
