package main

import (
	"context"
	"errors"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/client"
)

// burst makes all tuples of a relation expire at once, and meanwhile times single writes to
// another relation.
func (b *bench) burst(ctx context.Context) error {
	lines := [][]string{{"Stream", "Kept as", "All gone after", "Writes", "Median wait", "Longest wait"}}
	for _, s := range shapes {
		for _, kind := range []string{"tuples", "records"} {
			if err := b.withDaemon(ctx, func(_ *rig.Daemon, c *client.Client) error {
				if err := b.fillWithOneTime(ctx, c, s, kind == "records"); err != nil {
					return err
				}
				began := time.Now()
				waits, err := expireAll(ctx, c)
				if err == nil {
					lines = append(lines, []string{
						s.name, kind, rig.Duration(time.Since(began)), strconv.Itoa(len(waits)), rig.Duration(rig.Median(waits)), rig.Duration(slices.Max(waits)),
					})
				}
				return err
			}); err != nil {
				return err
			}
		}
	}
	rig.Table(os.Stdout, rig.Count(uint64(b.tuples))+" tuples due at once", lines)
	return nil
}

// fillWithOneTime fills a relation with tuples that all have the same time.
func (b *bench) fillWithOneTime(ctx context.Context, c *client.Client, s shape, asRecords bool) error {
	_, err := c.Set(ctx, "r", api.Settings{TTL: api.TTL(24 * time.Hour)})
	w, at := c.NewWriter(ctx, "r"), time.Now().Add(-time.Hour)
	for i := 0; i < b.tuples && err == nil; i++ {
		if x, y := s.tuple(i); asRecords {
			err = w.Put(strconv.Itoa(i), []string{x}, []string{y}, at)
		} else {
			err = w.InsertAt(x, y, at)
		}
	}
	return errors.Join(err, w.Flush())
}

// expireAll shortens the ttl, and keeps writing until the relation is empty. It returns how
// long each write took.
func expireAll(ctx context.Context, c *client.Client) (waits []time.Duration, err error) {
	began := time.Now()
	_, err = c.Set(ctx, "r", api.Settings{TTL: api.TTL(time.Minute)})
	for stats := (api.Relation{Tuples: 1}); err == nil; began = time.Now() {
		if stats.Tuples == 0 {
			return waits, nil
		}
		_, err = c.Insert(ctx, "other", strconv.Itoa(len(waits)), "k")
		waits = append(waits, time.Since(began))
		if err == nil && len(waits)%16 == 0 {
			stats, err = c.Stats(ctx, client.From("r"))
		}
	}
	return nil, err
}
