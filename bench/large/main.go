// Command large compares the costar binary with DuckDB and PostgreSQL on large,
// sparse files with long ids, from file to answer. It checks that their answers
// agree, and prints Markdown tables:
//
//	cd bench && go run ./large > results.md
//
// It needs Linux and a C compiler, and the lookups suite also needs a PostgreSQL server.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
)

// A suite measures one kind of work on one file, and adds the result to a table.
type suite struct {
	name string
	run  func(*fileRun, context.Context) error
}

// fileSuites run in this order for each file, and share one daemon. The restart
// comes last, so that the queries run on the relation as the load left it.
var fileSuites = []suite{
	{"file", (*fileRun).fileToAnswer},
	{"parquet", (*fileRun).parquetToAnswer},
	{"load", (*fileRun).load},
	{"first", (*fileRun).firstRows},
	{"queries", (*fileRun).queries},
	{"similar", (*fileRun).similar},
	{"restart", (*fileRun).restart},
}

// wholeSuites are the suites that do not run once for each file, but choose their own files.
var wholeSuites = []struct {
	name string
	run  func(*bench, context.Context) error
}{
	{"keys", (*bench).threeKeys},
	{"lookups", (*bench).lookups},
	{"memory", (*bench).memory},
	{"growth", (*bench).growth},
	{"prepare", (*bench).prepare},
}

const usualSuites = "file,parquet,load,first,queries,similar,restart,keys,lookups,memory"

type config struct {
	suites, files, extra    string // comma-separated
	rows                    int
	cache, binary           string
	timePerCase, idle, busy time.Duration
}

// A bench is one run of the command.
type bench struct {
	config
	scratch string
	chosen  []*file
	report  report
}

func main() {
	serveDuckDBIfAsked()
	cache, _ := os.UserCacheDir() // Without one, the files go to the working folder.
	var c config
	flag.StringVar(&c.suites, "suites", usualSuites, "comma-separated `names`; growth compares ten times the rows, and prepare only makes the files")
	flag.StringVar(&c.files, "files", "devices,emails,numbers,tokens", "comma-separated `names` of generated files, or none; lookups and growth use only the first file")
	flag.StringVar(&c.extra, "csv", "", "comma-separated `paths` of more files, which come first: a header, the member and then the key's parts")
	flag.IntVar(&c.rows, "rows", 10_000_000, "rows of each generated file")
	flag.StringVar(&c.cache, "cache", filepath.Join(cache, "costar-bench"), "`folder` that keeps generated files between runs")
	flag.StringVar(&c.binary, "costar", "", "the `binary` to measure (default: built from this source)")
	flag.DurationVar(&c.timePerCase, "time-per-case", 4*time.Second, "a case is repeated as often as fits into this time")
	flag.DurationVar(&c.idle, "idle", time.Minute, "how long a daemon rests before its memory is read")
	flag.DurationVar(&c.busy, "busy", 10*time.Second, "how long the writes beside the lookups should last")
	flag.Parse()
	log.SetFlags(log.Ltime)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, c, os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, c config, out io.Writer) (err error) {
	suites, known := strings.Split(c.suites, ","), usualSuites+",growth,prepare"
	for _, name := range suites {
		if !slices.Contains(strings.Split(known, ","), name) {
			return fmt.Errorf("no suite %q: there are %s", name, known)
		}
	}
	if c.rows < minRows {
		return fmt.Errorf("-rows must be at least %d", minRows)
	}
	b := &bench{config: c}
	if err := os.MkdirAll(c.cache, 0o755); err != nil {
		return err
	}
	b.scratch, err = os.MkdirTemp("", "costar-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	if b.binary == "" {
		b.binary, err = rig.Build(ctx, b.scratch)
		if err != nil {
			return err
		}
	}
	if err := b.chooseFiles(ctx); err != nil {
		return err
	}

	// A suite that fails adds no row, and the other suites still run.
	var failures []error
	try := func(name, of string, run func() error) {
		if !slices.Contains(suites, name) || ctx.Err() != nil {
			return
		}
		log.Print(name, of)
		if err := run(); err != nil {
			log.Print(err)
			failures = append(failures, fmt.Errorf("%s%s: %w", name, of, err))
		}
	}
	for _, f := range b.chosen {
		t := &fileRun{bench: b, file: f}
		for _, s := range fileSuites {
			try(s.name, " of "+f.name, func() error { return s.run(t, ctx) })
		}
		t.close()
	}
	for _, s := range wholeSuites {
		try(s.name, "", func() error { return s.run(b, ctx) })
	}
	b.report.print(out)
	return errors.Join(append(failures, ctx.Err())...)
}
