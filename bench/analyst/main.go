// Command analyst measures whole jobs, from a CSV file to the answer, against DuckDB
// doing the same work in the same run:
//
//   - pairs under one --where and one --let, against one SQL query;
//   - groups under --layout edges, against DuckDB's load followed by scipy or igraph;
//   - with -baseline, mappings without these flags, against an earlier costar.
//
// Every answer is compared with the peer's. Run it from the bench folder:
//
//	go run ./analyst -rows 10000000 -cache DIR
package main

import (
	"context"
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"time"

	_ "github.com/duckdb/duckdb-go/v2" // the driver

	"github.com/costar-db/costar/bench/internal/rig"
)

type bench struct {
	rows, runs       int
	cache, scratch   string
	costar, baseline string
	only             *regexp.Regexp
	prepareOnly      bool
	skipCheck        bool
	libraries        []string
}

func main() {
	log.SetFlags(0)
	var b bench
	flag.IntVar(&b.rows, "rows", 10_000_000, "rows in each file")
	flag.IntVar(&b.runs, "runs", 3, "timed runs of each program, of which the median counts")
	flag.StringVar(&b.cache, "cache", "", "a `folder` that keeps the generated files between runs")
	flag.StringVar(&b.costar, "costar", "", "the `binary` to measure (default: built from the source)")
	flag.StringVar(&b.baseline, "baseline", "", "an earlier costar `binary` to compare plain mappings with")
	flag.BoolVar(&b.prepareOnly, "prepare", false, "only generate the files")
	flag.BoolVar(&b.skipCheck, "skip-check", false, "leave out the round that compares the answers")
	only := flag.String("only", "", "run only the jobs whose names match this `pattern`")
	libraries := flag.String("libraries", "scipy,igraph", "the graph `libraries` to try")
	flag.Parse()
	b.libraries = strings.Split(*libraries, ",")

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	var err error
	b.only, err = regexp.Compile(*only)
	if err == nil {
		err = b.run(ctx)
	}
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(ctx context.Context) (err error) {
	b.scratch, err = os.MkdirTemp("", "costar-analyst")
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	if b.cache == "" {
		b.cache = b.scratch
	}
	if b.costar == "" && !b.prepareOnly {
		b.costar, err = rig.Build(ctx, b.scratch)
		if err != nil {
			return err
		}
	}
	lines := [][]string{{"Job", "costar", "Peer", "Peer's time", "Speed-up"}}
	for _, j := range b.jobs() {
		if !b.only.MatchString(j.name) {
			continue
		}
		path, err := b.generate(ctx, j.file)
		if err != nil {
			return err
		}
		if b.prepareOnly {
			continue
		}
		line, err := b.compare(ctx, j, path)
		if err != nil {
			return fmt.Errorf("%s: %w", j.name, err)
		}
		log.Print(strings.Join(line, " | "))
		lines = append(lines, line)
	}
	rig.Table(os.Stdout, fmt.Sprintf("From file to answer, %s rows", rig.Count(uint64(b.rows))), lines,
		fmt.Sprintf("Medians of %d runs on %s.", b.runs, rig.Machine()))
	return nil
}

// A contestant writes its answer about a file to a sink, as CSV.
type contestant struct {
	name string
	run  func(ctx context.Context, path string, out *rig.Sink) (overhead time.Duration, err error)
}

// compare runs costar and its peers in turn, and reports the fastest peer. The first
// round compares their answers. It is not timed, since computing their digests occupies a core.
func (b *bench) compare(ctx context.Context, j job, path string) ([]string, error) {
	all := append([]contestant{costarRun("costar", b.costar, j.arguments)}, j.peers...)
	times := make([][]time.Duration, len(all))
	var rows, digest uint64
	for run := range 1 + b.runs {
		isCheck := run == 0
		if isCheck && b.skipCheck {
			continue
		}
		for i, c := range all {
			out := rig.NewSink(isCheck)
			overhead, err := c.run(ctx, path, out)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			got := out.Outcome(out.Lines())
			switch {
			case !isCheck:
				times[i] = append(times[i], got.Total-overhead)
			case i == 0:
				rows, digest = got.Rows, got.Digest
			case got.Rows != rows || got.Digest != digest:
				return nil, fmt.Errorf("the answer of %s (%d rows) differs from costar's (%d rows)", c.name, got.Rows, rows)
			}
		}
	}
	fastest := 1
	for i := range all[1:] {
		if rig.Median(times[i+1]) < rig.Median(times[fastest]) {
			fastest = i + 1
		}
	}
	own, peer := rig.Median(times[0]), rig.Median(times[fastest])
	return []string{j.name, rig.Duration(own), all[fastest].name, rig.Duration(peer), rig.Times(float64(peer) / float64(own))}, nil
}

func costarRun(name, binary string, arguments []string) contestant {
	return contestant{name, func(ctx context.Context, path string, out *rig.Sink) (time.Duration, error) {
		var messages strings.Builder
		command := rig.Command(ctx, binary, append(arguments[:len(arguments):len(arguments)], "--file", path)...)
		command.Stdout, command.Stderr = out, &messages
		if err := command.Run(); err != nil {
			return 0, fmt.Errorf("%w\n%s", err, &messages)
		}
		return 0, nil
	}}
}

// withDuckDB runs work on a new in-memory database. It returns the time that opening
// and closing took, which is not counted against DuckDB.
func withDuckDB(ctx context.Context, work func(exec func(string) error) error) (overhead time.Duration, err error) {
	start := time.Now()
	db, err := sql.Open("duckdb", "")
	if err != nil {
		return 0, err
	}
	db.SetMaxOpenConns(1)
	exec := func(statements string) error {
		_, err := db.ExecContext(ctx, statements)
		return err
	}
	err = exec(fmt.Sprintf("SET threads = %d; SET preserve_insertion_order = false", runtime.GOMAXPROCS(0)))
	working := time.Now()
	if err == nil {
		err = work(exec)
	}
	worked := time.Since(working)
	err = errors.Join(err, db.Close())
	return time.Since(start) - worked, err
}

func copyTo(query, path string) string {
	return fmt.Sprintf("COPY (%s) TO %s (FORMAT csv, HEADER, USE_TMP_FILE false)", query, quote(path))
}

func quote(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

// generate writes the file f unless it is already cached, and returns its path.
func (b *bench) generate(ctx context.Context, f file) (string, error) {
	path := filepath.Join(b.cache, fmt.Sprintf("analyst-%s-%d.csv", f.name, b.rows))
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	_, err := withDuckDB(ctx, func(exec func(string) error) error {
		return exec(fmt.Sprintf("SET preserve_insertion_order = true; CREATE MACRO size() AS %d; %s; %s", b.rows, macros, copyTo(f.sql, path+".part")))
	})
	if err != nil {
		return "", fmt.Errorf("generate %s: %w", path, err)
	}
	return path, os.Rename(path+".part", path)
}
