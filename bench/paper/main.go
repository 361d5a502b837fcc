// Command paper reproduces the claims of "Enumeration Algorithms for Conjunctive
// Queries with Projection" on the paper's own instances, at growing sizes. It
// prints the measurements as Markdown, and draws the plots of docs/algorithms.md.
//
// It counts steps and bytes, not seconds, so the results are the same on every machine.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"path/filepath"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/testkit/instance"
)

func main() {
	images := flag.String("images", filepath.Join("..", "docs", "images"), "the `folder` for the plots")
	flag.Parse()
	log.SetFlags(0)
	if err := run(context.Background(), *images); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, images string) error {
	for _, figure := range []struct {
		file    string
		measure func(context.Context) ([]*chart, error)
	}{{"delay.png", delays}, {"tradeoff.png", tradeoffs}} {
		charts, err := figure.measure(ctx)
		if err != nil {
			return err
		}
		for _, c := range charts {
			fmt.Println(c.table())
		}
		if err := drawRow(filepath.Join(images, figure.file), charts); err != nil {
			return err
		}
	}
	return nil
}

// delays measures the longest delay of each algorithm whose preparation takes
// linear memory.
func delays(ctx context.Context) (charts []*chart, err error) {
	for _, family := range []struct {
		title string
		build func(n int) instance.Relation
		sizes []int
	}{
		{"D0 and D1", instance.D0D1, []int{1600, 6400, 25_600, 102_400}},
		{"Quadratic", instance.Quadratic, []int{128, 512, 2048, 8192}},
		{"One heavy member", instance.OneHeavy, []int{1000, 4000, 16_000, 64_000}},
	} {
		c := &chart{title: family.title, xLabel: "N", yLabel: "max_delay (steps)"}
		for _, n := range family.sizes {
			store := copies(family.build(n))
			for _, a := range []enum.Algorithm{
				enum.AlgorithmScan, enum.AlgorithmDynamic, enum.AlgorithmReservoir, enum.AlgorithmTwoPath, enum.AlgorithmHeavyLight,
			} {
				q := enum.Query{Relations: []enum.Input{{Name: "r"}, {Name: "s"}}, Algorithm: a}
				if a == enum.AlgorithmDynamic {
					q.Relations = q.Relations[:1]
				}
				_, stats, err := analyze(ctx, store, q)
				if err != nil {
					return nil, fmt.Errorf("%s, N=%d: %w", family.title, n, err)
				}
				c.add(string(a), n, int64(stats.MaxDelay))
			}
		}
		charts = append(charts, c)
	}
	return charts, nil
}

// tradeoffs measures how much memory the algorithms matrix and path prepare, for a range of
// delay thresholds.
func tradeoffs(ctx context.Context) (charts []*chart, err error) {
	for _, q := range []enum.Query{
		{Algorithm: enum.AlgorithmMatrix, Relations: []enum.Input{{Name: "r"}, {Name: "s"}}},
		{Algorithm: enum.AlgorithmPath, Relations: []enum.Input{{Name: "r"}, {Name: "s", Flip: true}}, Shape: enum.Path},
	} {
		c := &chart{title: string(q.Algorithm) + " on Quadratic", xLabel: "delay (threshold)", yLabel: "prepared_bytes"}
		for _, n := range []int{256, 512, 1024} {
			store := copies(instance.Quadratic(n))
			for q.Delay = 1; q.Delay <= 64; q.Delay *= 2 {
				e, _, err := analyze(ctx, store, q)
				if err != nil {
					return nil, fmt.Errorf("%s, N=%d: %w", c.title, n, err)
				}
				c.add(fmt.Sprint("N = ", n), q.Delay, e.PreparedBytes)
			}
		}
		charts = append(charts, c)
	}
	return charts, nil
}

// copies returns a store that holds the relation as both r and s.
func copies(r instance.Relation) *dynamic.Store {
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		for x, y := range r.All {
			tx.Insert("r", x, y)
			tx.Insert("s", x, y)
		}
	})
	return store
}

// analyze runs a query on one lane, and fails if it exceeds its delay bound.
func analyze(ctx context.Context, store *dynamic.Store, q enum.Query) (explained enum.Explanation, stats enum.Stats, err error) {
	snap := store.Snapshot()
	defer snap.Close()
	plan, err := enum.NewPlan(ctx, snap, q)
	if err != nil {
		return explained, stats, err
	}
	e, err := plan.Start(ctx)
	if err != nil {
		return explained, stats, err
	}
	e.Runs()(func(*enum.Run) bool { return true })
	explained, stats = plan.Explain(), e.Stats()
	if stats.MaxDelay > explained.DelayBound.Uint64() {
		return explained, stats, fmt.Errorf("%s took %d steps without a row, but promised %v", q.Algorithm, stats.MaxDelay, explained.DelayBound)
	}
	return explained, stats, e.Err()
}
