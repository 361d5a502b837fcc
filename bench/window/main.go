// Command window measures the cost of records and of a ttl: their memory, their effect on the
// ingestion rate of an endless stream, and the latency of a write while many tuples expire at
// once. It takes about five minutes, and prints Markdown tables:
//
//	cd bench && go run ./window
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
	"github.com/costar-db/costar/client"
)

type bench struct {
	binary, scratch string
	tuples          int
	duration, ttl   time.Duration
}

func main() {
	var b bench
	suites := flag.String("suites", "memory,stream,steady,burst", "comma-separated `names` of the suites to run")
	flag.StringVar(&b.binary, "binary", "", "the costar to measure, instead of building one")
	flag.IntVar(&b.tuples, "tuples", 1_000_000, "the number of tuples for the suites memory and burst")
	flag.DurationVar(&b.duration, "duration", 10*time.Second, "how long each stream runs")
	flag.DurationVar(&b.ttl, "ttl", time.Second, "the ttl of a stream's window")
	flag.Parse()
	if err := b.run(strings.Split(*suites, ",")); err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(chosen []string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	b.scratch, err = os.MkdirTemp("", "costar-window-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	if b.binary == "" && !slices.Equal(chosen, []string{"memory"}) {
		b.binary, err = rig.Build(ctx, b.scratch)
		if err != nil {
			return err
		}
	}
	suites := map[string]func(context.Context) error{"memory": b.memory, "stream": b.stream, "steady": b.steady, "burst": b.burst}
	for _, name := range chosen {
		if suites[name] == nil {
			return fmt.Errorf("no suite %q", name)
		}
		if err := suites[name](ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// withDaemon calls use with a new daemon and a client for it, and then stops the daemon.
func (b *bench) withDaemon(ctx context.Context, use func(*rig.Daemon, *client.Client) error) error {
	dir, err := os.MkdirTemp(b.scratch, "data-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	d, err := rig.StartDaemon(ctx, b.binary, dir, "--pprof")
	if err != nil {
		return err
	}
	defer d.Kill()
	c, err := client.New(client.Config{URL: d.URL})
	if err != nil {
		return err
	}
	defer c.Close()
	return use(d, c)
}
