// Command feed measures the time from an event to its line in a feed, and how much a feed
// slows ingestion. It takes about two minutes, and prints Markdown tables:
//
//	cd bench && go run ./feed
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
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/enum"
)

type config struct {
	suites, binary       string
	tuples, rate, rounds int
	steady, burst        time.Duration
	checkpoints          string
}

var suites = map[string]func(*bench, context.Context) error{"latency": (*bench).latency, "ingestion": (*bench).ingestion}

func main() {
	var c config
	flag.StringVar(&c.suites, "suites", "latency,ingestion", "what to measure")
	flag.StringVar(&c.binary, "costar", "", "measure this binary instead of building one")
	flag.IntVar(&c.tuples, "tuples", 10_000_000, "the size of the relation, which stays the same")
	flag.IntVar(&c.rate, "rate", 20_000, "events a second, for latency")
	flag.DurationVar(&c.steady, "steady", 20*time.Second, "how long that rate lasts")
	flag.DurationVar(&c.burst, "burst", 3*time.Second, "how long each run of ingestion lasts")
	flag.IntVar(&c.rounds, "rounds", 3, "runs of ingestion on each side")
	flag.StringVar(&c.checkpoints, "checkpoint-interval", "5m", "as for costar serve")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, c, os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

const relation, feedName = "r", "links"

type bench struct {
	config
	out    io.Writer
	client *client.Client
	window window
}

func run(ctx context.Context, c config, out io.Writer) error {
	scratch, err := os.MkdirTemp("", "costar-feed-")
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
	d, err := rig.StartDaemon(ctx, c.binary, filepath.Join(scratch, "data"), "--pprof", "--checkpoint-interval", c.checkpoints)
	if err != nil {
		return err
	}
	defer d.Kill()
	b := &bench{config: c, out: out, window: window{size: c.tuples}}
	b.client, err = client.New(client.Config{URL: d.URL})
	if err != nil {
		return err
	}
	defer b.client.Close()
	if err := b.window.fill(b.client.NewWriter(ctx, relation)); err != nil {
		return err
	}
	fmt.Fprintf(out, "%s tuples, with the producer and the reader on the same %s.\n\n", rig.Count(uint64(c.tuples)), rig.Machine())
	for name := range strings.SplitSeq(c.suites, ",") {
		if suites[name] == nil {
			return fmt.Errorf("there is no suite %q", name)
		}
		if err := suites[name](b, ctx); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// withFeed runs work while a feed records the changes, without the initial rows.
func (b *bench) withFeed(ctx context.Context, work func() error) error {
	req := client.From(relation)
	req.Combinations, req.MaxDegree, req.With, req.SkipInitial = true, 50, []enum.Evidence{enum.Keys}, true
	if _, err := b.client.AddFeed(ctx, feedName, req); err != nil {
		return err
	}
	return errors.Join(work(), b.client.RemoveFeed(ctx, feedName))
}

// awaitFeed returns once the feed's lines are stored up to seq.
func (b *bench) awaitFeed(ctx context.Context, seq uint64) error {
	for ; ; time.Sleep(5 * time.Millisecond) {
		list, err := b.client.Feeds(ctx)
		if err != nil {
			return err
		}
		if feed := list.Feeds[0]; feed.State != api.FeedRunning {
			return errors.New(feed.Reason)
		} else if feed.Seq >= seq {
			return nil
		}
	}
}
