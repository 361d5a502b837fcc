// Command bench runs costar and its peers on the same relations, checks that
// their answers agree, and prints the comparison as Markdown tables:
//
//	cd bench && go run . -data DIR > results.md
//
// It needs Linux, a C compiler and SuiteSparse:GraphBLAS (libgraphblas-dev), and the groups
// suite also needs python3-scipy and python3-igraph.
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
	"slices"
	"strings"
	"syscall"
	"time"
)

// A suite is one group of benchmarks. It prints its own tables.
type suite struct {
	name string
	run  func(*bench, context.Context) error
}

var suites = []suite{
	{"csv", (*bench).csv},
	{"http", (*bench).http},
	{"ids", (*bench).ids},
	{"triples", (*bench).triples},
	{"queries", (*bench).queries},
	{"similar", (*bench).similar},
	{"groups", (*bench).groups},
	{"one-group", (*bench).oneGroup},
	{"updates", (*bench).updates},
	{"drain", (*bench).drain},
	{"scale", (*bench).scale},
}

type config struct {
	data              string
	suites, relations selection
	repeats           int
	slow              time.Duration
	size              float64
	noPeers           bool
	profile           string
}

// A selection is the list of names given to a flag. An empty one selects everything.
type selection []string

func (s selection) has(name string) bool { return len(s) == 0 || slices.Contains(s, name) }

func (s *selection) set(list string) error {
	*s = append(*s, strings.Split(list, ",")...)
	return nil
}

func (s selection) check(kind string, known []string) error {
	for _, name := range s {
		if !slices.Contains(known, name) {
			return fmt.Errorf("no %s %q: there are %s", kind, name, strings.Join(known, ", "))
		}
	}
	return nil
}

func suiteNames() (names []string) {
	for _, s := range suites {
		names = append(names, s.name)
	}
	return names
}

// A bench is one run of the command.
type bench struct {
	config
	out      io.Writer
	datasets []*dataset
	profiler profiler
	// duckDBResults caches the results of queries that several suites have in common.
	duckDBResults map[string]*measurement
	// duckDBPiped is true if DuckDB could not lock the null device, and wrote to a pipe.
	duckDBPiped bool
}

func main() {
	var c config
	flag.StringVar(&c.data, "data", os.Getenv("COSTAR_TESTDATA"), "`folder` of real relations: CSV files, plain or gzipped, with a header, the member and then the key's parts")
	flag.Func("suites", "comma-separated `names` from "+strings.Join(suiteNames(), ", ")+" (default all)", c.suites.set)
	flag.Func("relations", "comma-separated `names` of generated or real relations (default all)", c.relations.set)
	flag.IntVar(&c.repeats, "repeats", 3, "minimum number of timed runs of each case")
	flag.DurationVar(&c.slow, "slow", 3*time.Second, "a peer's case that takes longer than this is run only once")
	flag.Float64Var(&c.size, "size", 1, "scale factor for the size of generated relations")
	flag.BoolVar(&c.noPeers, "no-peers", false, "run costar alone")
	flag.StringVar(&c.profile, "cpuprofile", "", "write a CPU profile of costar's timed runs in this process to `file`")
	flag.Parse()
	log.SetFlags(log.Ltime)

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, c, os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, c config, out io.Writer) error {
	if c.repeats < 1 || c.size < 0.01 {
		return errors.New("-repeats must be at least 1, and -size at least 0.01")
	}
	if err := c.suites.check("suite", suiteNames()); err != nil {
		return err
	}
	b := &bench{config: c, out: out, profiler: profiler{path: c.profile}, duckDBResults: map[string]*measurement{}}
	if err := b.loadDatasets(); err != nil {
		return err
	}
	b.printSetting()
	for _, s := range suites {
		if !c.suites.has(s.name) {
			continue
		}
		if err := s.run(b, ctx); err != nil {
			return fmt.Errorf("suite %s: %w", s.name, err)
		}
	}
	return b.profiler.save()
}
