package main

import (
	"context"

	"github.com/costar-db/costar/enum"
)

// queries runs the other kinds of query, each on real relations that suit it.
func (b *bench) queries(ctx context.Context) error {
	var jobs []job
	if d := b.dataset("lahman"); d != nil {
		jobs = append(jobs, sharedOf(d), topTenOf(d), leftDeepOf(d))
	}
	if d := b.dataset("openflights"); d != nil {
		jobs = append(jobs, pathsOf(d)...)
	}
	if rare, all := b.dataset("mushroom-rare"), b.dataset("mushroom"); rare != nil && all != nil {
		jobs = append(jobs, starOf(rare, all))
	}
	return b.againstDuckDB(ctx, table{title: "Other queries as CSV, preparation included", subject: "Query", peer: duckDB}, jobs)
}

func sharedOf(d *dataset) job {
	q := selfJoin(d.name)
	q.With = []enum.Evidence{enum.Shared}
	return job{d.name + " `with=shared`", []*dataset{d}, q,
		`SELECT a.x AS x1, b.x AS x2, count(*) AS shared FROM r1 a JOIN r1 b USING (y) GROUP BY ALL`}
}

func topTenOf(d *dataset) job {
	q := selfJoin(d.name)
	q.Top = 10
	// An aggregate that keeps ten rows for each group saves DuckDB the sort of a window function.
	return job{d.name + " `top=10`", []*dataset{d}, q, `
		SELECT x1, unnest(max_by(x2, shared * 4294967296 - enum_code(x2), 10)) AS x2
		FROM (SELECT a.x AS x1, b.x AS x2, count(*) AS shared FROM r1 a JOIN r1 b ON a.y = b.y AND a.x <> b.x GROUP BY ALL)
		GROUP BY x1`}
}

// leftDeepOf returns a left-deep join of two relations: a copy of d with only the first part
// of each key, and d itself. For DuckDB the second part is projected away beforehand, and not
// timed.
func leftDeepOf(d *dataset) job {
	coarse := d.byFirstPart(d.name + "-coarse")
	j := pairsOf(coarse)
	j.name, j.tables = d.name+" `shape=left-deep`", []*dataset{coarse, d}
	j.query = enum.Query{Shape: enum.LeftDeep, Relations: []enum.Input{{Name: coarse.name}, {Name: d.name}}}
	return j
}

func pathsOf(d *dataset) []job {
	const twoHops = `SELECT DISTINCT a.x AS x1, b.y AS x2 FROM r1 a JOIN r1 b ON a.y = b.x`
	two := selfJoin(d.name)
	two.Shape = enum.Path
	three := two
	three.K = 3
	return []job{
		{d.name + " `shape=path`", []*dataset{d}, two, twoHops},
		{d.name + " `shape=path&k=3`", []*dataset{d}, three,
			`SELECT DISTINCT p.x1, c.y AS x2 FROM (` + twoHops + `) p JOIN r1 c ON p.x2 = c.x`},
	}
}

func starOf(left, right *dataset) job {
	return job{"`relation=" + left.name + "," + right.name + "`", []*dataset{left, right},
		enum.Query{Relations: []enum.Input{{Name: left.name}, {Name: right.name}}},
		`SELECT DISTINCT a.x AS x1, b.x AS x2 FROM r1 a JOIN r2 b USING (y)`}
}
