// Command overload measures how long a write, /readyz and a lookup take while 64
// heavy reads run at once. It takes about a minute, and prints a Markdown table:
//
//	cd bench && go run ./overload
//
// It fails if the 99th percentile of a write or of /readyz is over -target.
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
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/generate"
)

type config struct {
	binary, loads    string
	tuples, readers  int
	duration, target time.Duration
}

const relation = "r"

// loads maps the name of each workload to the requests that its readers make. Each reader
// repeats one of those requests.
var loads = map[string][]string{
	"idle":    nil,
	"groups":  {"/v1/groups?min_jaccard=0.2&count=true"},
	"similar": {"/v1/query?combinations=true&min_jaccard=0.2&count=true"},
	"rows":    {"/v1/query?combinations=true&format=csv"},
	"mixed": {
		"/v1/groups?min_jaccard=0.2", "/v1/groups?min_size=1", "/v1/query?top=5&by=cosine", "/v1/query?format=parquet",
		"/v1/query?format=arrow&with=shared", "/v1/query?k=3&count=true", "/v1/explain?analyze=true", "/v1/watch?initial=true",
	},
}

func main() {
	runIfReaders()
	var c config
	flag.StringVar(&c.binary, "costar", "", "measure this binary instead of building one")
	flag.StringVar(&c.loads, "loads", "idle,groups,similar,rows,mixed", "which loads to run")
	flag.IntVar(&c.tuples, "tuples", 1_000_000, "the size of the relation")
	flag.IntVar(&c.readers, "readers", 64, "how many heavy reads run at once")
	flag.DurationVar(&c.duration, "duration", 10*time.Second, "how long each load lasts")
	flag.DurationVar(&c.target, "target", 50*time.Millisecond, "the most that the 99th percentile may be, or 0 for no limit")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, c, os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, c config, out io.Writer) error {
	scratch, err := os.MkdirTemp("", "costar-overload-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	if c.binary == "" {
		c.binary, err = rig.Build(ctx, scratch)
		if err != nil {
			return err
		}
	}
	// The lookups need a query slot in addition to those of the heavy reads.
	daemon, err := rig.StartDaemon(ctx, c.binary, filepath.Join(scratch, "data"), "--max-queries", fmt.Sprint(2*c.readers))
	if err != nil {
		return err
	}
	defer daemon.Kill()
	if err := fill(ctx, daemon.URL, c.tuples); err != nil {
		return err
	}

	table := [][]string{{"Load", "Write p50", "Write p99", "/readyz p50", "/readyz p99", "Lookup p50", "Lookup p99", "Writes", "Reads refused"}}
	var missed error
	for name := range strings.SplitSeq(c.loads, ",") {
		paths, ok := loads[name]
		if !ok {
			return fmt.Errorf("there is no load %q", name)
		}
		m, err := measure(ctx, c, daemon, paths)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		row := []string{name}
		for _, times := range [][]time.Duration{m.writes, m.readiness, m.lookups} {
			row = append(row, rig.Duration(percentile(times, 50)), rig.Duration(percentile(times, 99)))
		}
		table = append(table, append(row, fmt.Sprint(len(m.writes)), fmt.Sprint(m.refused)))
		if worst := max(percentile(m.writes, 99), percentile(m.readiness, 99)); c.target > 0 && worst > c.target {
			missed = errors.Join(missed, fmt.Errorf("%s: the 99th percentile is %v, and the target is %v", name, worst, c.target))
		}
	}
	rig.Table(out, fmt.Sprintf("Latency beside %d heavy reads", c.readers), table,
		fmt.Sprintf("%s skewed tuples, with all clients on the same %s.", rig.Count(uint64(c.tuples)), rig.Machine()))
	return missed
}

func fill(ctx context.Context, url string, tuples int) error {
	c, err := client.New(client.Config{URL: url})
	if err != nil {
		return err
	}
	defer c.Close()
	w := c.NewWriter(ctx, relation)
	for x, y := range generate.Skewed(tuples).Generate(1).All() {
		if err := w.Write(api.Event{Op: api.OpInsert, X: x, Y: y}); err != nil {
			return err
		}
	}
	return w.Flush()
}

func percentile(times []time.Duration, percent int) time.Duration {
	return slices.Sorted(slices.Values(times))[len(times)*percent/100]
}
