// The scores command measures how long costar and DuckDB take to answer a query on a CSV
// file. It runs two kinds of query: pairs within a time window, and the market-basket
// pairs with the highest lift. It fails if their answers differ.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/costar-db/costar/bench/internal/rig"
)

type options struct {
	rows, runs int
	// workloads and forms select the workloads and the variants of DuckDB's query to run.
	// Each is a comma-separated list of names, or empty for all.
	workloads, forms string
	cache, binary    string
	generateOnly     bool
}

func main() {
	log.SetFlags(0)
	runDuckDBIfAsked()
	var o options
	flag.IntVar(&o.rows, "rows", 10_000_000, "rows in each file")
	flag.IntVar(&o.runs, "runs", 3, "runs of which the median is reported")
	flag.StringVar(&o.workloads, "workloads", "", "only these, comma-separated: shares, bursts, baskets, catalogue")
	flag.StringVar(&o.forms, "forms", "", "only these forms of DuckDB's query, comma-separated")
	flag.StringVar(&o.cache, "cache", "", "keep the generated files in this `folder`, and reuse them")
	flag.StringVar(&o.binary, "costar", "", "time this `binary` instead of building one")
	flag.BoolVar(&o.generateOnly, "generate", false, "only generate the files")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, o)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, o options) error {
	scratch, err := os.MkdirTemp("", "costar-scores-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	if o.cache == "" {
		o.cache = scratch
	}
	if o.binary == "" && !o.generateOnly {
		o.binary, err = rig.Build(ctx, scratch)
		if err != nil {
			return err
		}
	}
	lines := [][]string{{"File", "Rows out", "costar", "DuckDB", "Its form", "Ratio"}}
	for _, w := range workloads {
		if !chosen(o.workloads, w.name) {
			continue
		}
		path, err := w.file(o.cache, o.rows)
		if err != nil {
			return err
		}
		if o.generateOnly {
			continue
		}
		line, err := o.compare(ctx, w, path, scratch)
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
		lines = append(lines, line)
	}
	rig.Table(os.Stdout, "From file to answer, at "+rig.Count(uint64(o.rows))+" rows", lines, rig.Machine())
	return nil
}

func chosen(list, name string) bool {
	return list == "" || slices.Contains(strings.Split(list, ","), name)
}

// compare times costar and each variant of DuckDB's query. It returns a table row that
// compares costar with the fastest variant.
func (o options) compare(ctx context.Context, w workload, path, scratch string) ([]string, error) {
	args := append([]string{"query", "--file", path, "--combinations"}, strings.Fields(w.flags)...)
	costar, err := o.median(func() (rig.Outcome, error) { return timeProcess(rig.Command(ctx, o.binary, args...)) })
	if err != nil {
		return nil, err
	}
	var fastest time.Duration
	var fastestForm string
	for _, f := range w.forms {
		if !chosen(o.forms, f.name) {
			continue
		}
		peer, err := o.median(func() (rig.Outcome, error) { return timeDuckDB(ctx, fmt.Sprintf(f.sql, quote(path)), scratch) })
		if err != nil {
			return nil, err
		}
		if peer.Rows != costar.Rows || peer.Digest != costar.Digest || peer.Rows == 0 {
			return nil, fmt.Errorf("costar has %d rows with digest %x, and DuckDB's form %q has %d with %x", costar.Rows, costar.Digest, f.name, peer.Rows, peer.Digest)
		}
		log.Printf("%s: costar takes %s, and DuckDB's form %q %s", w.name, rig.Duration(costar.Total), f.name, rig.Duration(peer.Total))
		if fastestForm == "" || peer.Total < fastest {
			fastest, fastestForm = peer.Total, f.name
		}
	}
	ratio := rig.Times(fastest.Seconds() / costar.Total.Seconds())
	return []string{w.name, rig.Count(costar.Rows), rig.Duration(costar.Total), rig.Duration(fastest), fastestForm, ratio}, nil
}

// median runs some work several times, and returns its answer and the median of its times.
func (o options) median(work func() (rig.Outcome, error)) (outcome rig.Outcome, err error) {
	times := make([]time.Duration, max(o.runs, 1))
	for i := range times {
		outcome, err = work()
		if err != nil {
			return outcome, err
		}
		times[i] = outcome.Total
	}
	outcome.Total = rig.Median(times)
	return outcome, nil
}
