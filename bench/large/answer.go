package main

import (
	"context"
	"strings"

	"github.com/costar-db/costar/bench/internal/rig"
)

func (t *trial) fileToAnswer(ctx context.Context) error { return t.addAnswer(ctx, t.name, t.path) }

func (t *trial) parquetToAnswer(ctx context.Context) error {
	path, err := t.derive(ctx, t.file, asParquet)
	if err != nil {
		return err
	}
	return t.addAnswer(ctx, t.name+", Parquet", path)
}

func (t *trial) addAnswer(ctx context.Context, name, path string) error {
	m, err := t.answer(ctx, path)
	if err == nil {
		t.report.addMatch(answerTable, m, name, rig.Count(m.costar.Rows))
	}
	return err
}

func (t *trial) answer(ctx context.Context, path string) (match, error) {
	flags := t.flags()
	if path != t.path {
		flags = flags[1:] // Parquet has no header.
	}
	return t.playFile(ctx, path, flags, t.sql(fromRows(t.read(path))))
}

func (b *bench) playFile(ctx context.Context, path string, flags []string, query string) (match, error) {
	if err := warm(path); err != nil {
		return match{}, err
	}
	args := append([]string{"query", "--file", path, "--combinations", "--max-degree", "20", "--with", "shared", "--raw"}, flags...)
	return b.play(b.command(ctx, args...), b.wholeDuckDB(ctx, query))
}

func (b *bench) threeKeys(ctx context.Context) error {
	path, err := b.draw(ctx, "customers", b.rows)
	if err != nil {
		return err
	}
	m, err := b.playFile(ctx, path, strings.Fields("--x id --key email --key phone --key device"), byThreeKeys(path))
	if err == nil {
		b.report.addMatch(answerTable, m, "customers, three `--key`s", rig.Count(m.costar.Rows))
	}
	return err
}

// growth takes the first generated file, and one of ten times its rows, from file to answer and into a daemon.
func (b *bench) growth(ctx context.Context) error {
	name, _, _ := strings.Cut(b.files, ",")
	var answers, loads [2]match
	for i, rows := range []int{b.rows, 10 * b.rows} {
		f, err := b.generate(ctx, name, rows)
		if err != nil {
			return err
		}
		t := &trial{bench: b, file: f}
		if answers[i], err = t.answer(ctx, f.path); err == nil {
			loads[i], err = t.playLoad(ctx)
		}
		if t.close(); err != nil {
			return err
		}
	}
	b.addGrowth(name+", file to answer", answers[0], answers[1])
	b.addGrowth(name+", load", loads[0], loads[1])
	return nil
}

func (b *bench) addGrowth(work string, small, large match) {
	over := func(large, small int64) string { return rig.Times(float64(large) / float64(small)) }
	b.report.addMatch(growthTable, small, work, rig.Count(uint64(b.rows)))
	b.report.addMatch(growthTable, large, "", rig.Count(uint64(10*b.rows)))
	b.report.add(growthTable, "", over(10, 1),
		over(int64(large.costar.Total), int64(small.costar.Total)), over(int64(large.peer.Total), int64(small.peer.Total)), "",
		over(large.costar.peak, small.costar.peak), over(large.peer.peak, small.peer.peak))
}
