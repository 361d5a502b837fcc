package main

import "context"

// similar benchmarks the query for the pairs with a Jaccard similarity of at least 0.8,
// on each relation. DuckDB needs up to half a minute for a dense relation.
func (b *bench) similar(ctx context.Context) error {
	var jobs []job
	for _, d := range b.datasets {
		q := selfJoin(d.name)
		q.Combinations, q.MinJaccard = true, 0.8
		// Like costar, this query drops pairs of very different sizes before it counts their keys.
		jobs = append(jobs, job{d.name, []*dataset{d}, q, `
			WITH s AS MATERIALIZED (FROM r1 JOIN (SELECT x, count(*)::INTEGER AS n FROM r1 GROUP BY x) USING (x))
			SELECT a.x AS x1, b.x AS x2 FROM s a JOIN s b USING (y)
			WHERE a.x < b.x AND 5 * least(a.n, b.n) >= 4 * greatest(a.n, b.n)
			GROUP BY a.x, b.x, a.n + b.n HAVING 9 * count(*) >= 4 * (a.n + b.n)`})
	}
	return b.againstDuckDB(ctx, table{title: "Combinations with `min_jaccard=0.8` as CSV", peer: duckDB}, jobs)
}
