package main

import (
	"context"
	"strings"

	"github.com/costar-db/costar/bench/internal/rig"
)

func (t *fileRun) fileToAnswer(ctx context.Context) error { return t.addAnswer(ctx, t.name, t.path) }

func (t *fileRun) parquetToAnswer(ctx context.Context) error {
	path, err := t.derive(ctx, t.file, asParquet)
	if err != nil {
		return err
	}
	return t.addAnswer(ctx, t.name+", Parquet", path)
}

func (t *fileRun) addAnswer(ctx context.Context, name, path string) error {
	m, err := t.answer(ctx, path)
	if err == nil {
		t.report.addComparison(answerTable, m, name, rig.Count(m.costar.Rows))
	}
	return err
}

func (t *fileRun) answer(ctx context.Context, path string) (comparison, error) {
	flags := t.flags()
	if path != t.path {
		flags = flags[1:] // Parquet has no header.
	}
	return t.compareOnFile(ctx, path, flags, t.sql(fromRows(t.read(path))))
}

func (b *bench) compareOnFile(ctx context.Context, path string, flags []string, query string) (comparison, error) {
	if err := warm(path); err != nil {
		return comparison{}, err
	}
	args := append([]string{"query", "--file", path, "--combinations", "--max-degree", "20", "--with", "shared", "--raw"}, flags...)
	return b.compare(b.command(ctx, args...), b.wholeDuckDB(ctx, query))
}

func (b *bench) threeKeys(ctx context.Context) error {
	path, err := b.generateCSV(ctx, "customers", b.rows)
	if err != nil {
		return err
	}
	m, err := b.compareOnFile(ctx, path, strings.Fields("--x id --key email --key phone --key device"), byThreeKeys(path))
	if err == nil {
		b.report.addComparison(answerTable, m, "customers, three `--key`s", rig.Count(m.costar.Rows))
	}
	return err
}

// growth measures the time from file to answer and the time to load, both for the first
// generated file and for one with ten times its rows.
func (b *bench) growth(ctx context.Context) error {
	name, _, _ := strings.Cut(b.files, ",")
	var answers, loads [2]comparison
	for i, rows := range []int{b.rows, 10 * b.rows} {
		f, err := b.generate(ctx, name, rows)
		if err != nil {
			return err
		}
		t := &fileRun{bench: b, file: f}
		answers[i], err = t.answer(ctx, f.path)
		if err == nil {
			loads[i], err = t.compareLoads(ctx)
		}
		t.close()
		if err != nil {
			return err
		}
	}
	b.addGrowth(name+", file to answer", answers[0], answers[1])
	b.addGrowth(name+", load", loads[0], loads[1])
	return nil
}

func (b *bench) addGrowth(work string, small, large comparison) {
	over := func(large, small int64) string { return rig.Times(float64(large) / float64(small)) }
	b.report.addComparison(growthTable, small, work, rig.Count(uint64(b.rows)))
	b.report.addComparison(growthTable, large, "", rig.Count(uint64(10*b.rows)))
	b.report.add(growthTable, "", over(10, 1),
		over(int64(large.costar.Total), int64(small.costar.Total)), over(int64(large.peer.Total), int64(small.peer.Total)), "",
		over(large.costar.peak, small.costar.peak), over(large.peer.peak, small.peer.peak))
}
