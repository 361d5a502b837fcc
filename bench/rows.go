package main

import (
	"context"

	"github.com/costar-db/costar/enum"
)

// A job is one question, written both as a costar query and as SQL. The SQL calls the
// tables r1, r2, and so on.
type job struct {
	name   string
	tables []*dataset
	query  enum.Query
	sql    string
}

func pairsOf(d *dataset) job {
	return job{d.name, []*dataset{d}, selfJoin(d.name), `SELECT DISTINCT a.x AS x1, b.x AS x2 FROM r1 a JOIN r1 b USING (y)`}
}

// againstDuckDB compares costar with DuckDB on each job. Both run in this process.
func (b *bench) againstDuckDB(ctx context.Context, t table, jobs []job) error {
	for _, j := range jobs {
		m, err := b.compare(ctx, j.name, costarCSV(newStore(j.tables...), j.query), func() (*measurement, error) {
			return b.measureDuckDB(ctx, j)
		})
		if err != nil {
			return err
		}
		t.comparisons = append(t.comparisons, m)
	}
	b.print(t)
	return nil
}

func (b *bench) csv(ctx context.Context) error {
	var jobs []job
	for _, d := range b.datasets {
		jobs = append(jobs, pairsOf(d))
	}
	return b.againstDuckDB(ctx, table{title: "All rows as CSV, in process", peer: duckDB}, jobs)
}

func (b *bench) ids(ctx context.Context) error {
	t := table{title: "All rows as ids", peer: "GraphBLAS"}
	for _, d := range b.datasets {
		m, err := b.compare(ctx, d.name, costarIDs(newStore(d), d.name), func() (*measurement, error) {
			return b.measureGraphBLAS(ctx, d)
		})
		if err != nil {
			return err
		}
		t.comparisons = append(t.comparisons, m)
	}
	b.print(t)
	return nil
}

// triples runs on the relations whose answer for k=3 fits in DuckDB's memory.
func (b *bench) triples(ctx context.Context) error {
	var jobs []job
	for _, name := range []string{"lahman", "openflights", "threads-math"} {
		if d := b.dataset(name); d != nil {
			jobs = append(jobs, triplesOf(d))
		}
	}
	return b.againstDuckDB(ctx, table{title: "Combinations of three as CSV", peer: duckDB}, jobs)
}

func triplesOf(d *dataset) job {
	q := selfJoin(d.name)
	q.K, q.Combinations = 3, true
	return job{d.name, []*dataset{d}, q, `SELECT DISTINCT a.x AS x1, b.x AS x2, c.x AS x3
		FROM r1 a JOIN r1 b ON a.y = b.y AND a.x < b.x JOIN r1 c ON b.y = c.y AND b.x < c.x`}
}
