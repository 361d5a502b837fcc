// Command window measures what records and a ttl cost: in memory, in the rate of
// an endless stream, and in the wait of a write while a crowd expires. It takes
// about five minutes, and prints Markdown tables:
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
	suites := flag.String("suites", "memory,stream,steady,crowd", "which to run")
	flag.StringVar(&b.binary, "binary", "", "the costar to measure, instead of building one")
	flag.IntVar(&b.tuples, "tuples", 1_000_000, "for memory and crowd")
	flag.DurationVar(&b.duration, "duration", 10*time.Second, "of each stream")
	flag.DurationVar(&b.ttl, "ttl", time.Second, "of a stream's window")
	flag.Parse()
	if err := b.run(strings.Split(*suites, ",")); err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(chosen []string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if b.scratch, err = os.MkdirTemp("", "costar-window-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	if b.binary == "" && !slices.Equal(chosen, []string{"memory"}) {
		if b.binary, err = rig.Build(ctx, b.scratch); err != nil {
			return err
		}
	}
	suites := map[string]func(context.Context) error{"memory": b.memory, "stream": b.stream, "steady": b.steady, "crowd": b.crowd}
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

// withDaemon lends a new daemon, and a client of it.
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
