package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/client"
)

// A flow holds the measurements of one stream.
type flow struct {
	rate   float64 // inserts per second
	tuples int     // the largest size of the relation
}

// stream inserts tuples as fast as a daemon takes them, in three ways: with a ttl, with
// the producer deleting old tuples itself, and with nothing ever deleted.
func (b *bench) stream(ctx context.Context) error {
	lines := [][]string{{"Stream", "Events", "Inserts/s, ttl", "Window", "Against own deletes", "Against no deletes"}}
	for _, s := range shapes {
		for _, form := range []string{"JSON", "compact"} {
			window, err := b.flow(ctx, s, form, b.ttl, 0)
			deleting, errDeleting := b.flow(ctx, s, form, 0, window.tuples)
			growing, errGrowing := b.flow(ctx, s, form, 0, 0)
			if err := errors.Join(err, errDeleting, errGrowing); err != nil {
				return err
			}
			lines = append(lines, []string{
				s.name, form, rig.Count(uint64(window.rate)), rig.Count(uint64(window.tuples)),
				rig.Times(window.rate / deleting.rate), rig.Times(window.rate / growing.rate),
			})
		}
	}
	rig.Table(os.Stdout, "An endless stream", lines,
		fmt.Sprintf("Each runs for %v, and its rate is that of the second half. The ttl is %v.", b.duration, b.ttl))
	return nil
}

// flow runs one stream. If lag is positive, it also deletes each tuple once that number of
// further tuples has been inserted.
func (b *bench) flow(ctx context.Context, s shape, form string, ttl time.Duration, lag int) (f flow, _ error) {
	const batchSize = 1 << 15
	return f, b.withDaemon(ctx, func(_ *rig.Daemon, c *client.Client) error {
		if _, err := c.Set(ctx, "r", api.Settings{TTL: api.TTL(ttl)}); err != nil {
			return err
		}
		w := c.NewWriter(ctx, "r")
		members, keys := make([]string, batchSize), make([]string, batchSize)
		write := func(op api.Op, first int) (err error) {
			for i := 0; i < batchSize && err == nil; i++ {
				members[i], keys[i] = s.tuple(first + i)
				if form == "JSON" {
					err = w.Write(api.Event{Op: op, X: members[i], Y: keys[i]})
				}
			}
			if form == "JSON" {
				return err
			}
			return w.WriteTuples(op, members, keys)
		}
		var measured time.Duration
		var sent, early int
		for quarter := range 4 {
			began := time.Now()
			for ; time.Since(began) < b.duration/4; sent += batchSize {
				if err := write(api.OpInsert, sent); err != nil {
					return err
				}
				if lag > 0 && sent >= lag {
					if err := write(api.OpDelete, sent-lag); err != nil {
						return err
					}
				}
			}
			if err := w.Flush(); err != nil {
				return err
			}
			measured += time.Since(began)
			if quarter < 2 {
				measured, early = 0, sent
			}
			if ttl > 0 {
				stats, err := c.Stats(ctx, client.From("r"))
				if err != nil {
					return err
				}
				f.tuples = max(f.tuples, stats.Tuples)
			}
		}
		f.rate = float64(sent-early) / measured.Seconds()
		return nil
	})
}
