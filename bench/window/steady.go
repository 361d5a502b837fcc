package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bench/internal/rig"
	"github.com/costar-db/costar/client"
)

// steady measures whether memory use stays constant over time, with a fixed insert rate and a
// fixed window size.
func (b *bench) steady(ctx context.Context) error {
	const perSecond, batchSize, ttl, samples, between = 200_000, 10_000, 2 * time.Second, 8, 10
	lines := [][]string{{"After", "Inserts", "Tuples", "Live heap, MB"}}
	err := b.withDaemon(ctx, func(d *rig.Daemon, c *client.Client) error {
		if _, err := c.Set(ctx, "r", api.Settings{TTL: api.TTL(ttl)}); err != nil {
			return err
		}
		w, began := c.NewWriter(ctx, "r"), time.Now()
		members, keys := make([]string, batchSize), make([]string, batchSize)
		for sent := batchSize; len(lines) <= samples; sent += batchSize {
			for i := range members {
				members[i], keys[i] = shapes[0].tuple(sent + i)
			}
			if err := errors.Join(w.WriteTuples(api.OpInsert, members, keys), w.Flush()); err != nil {
				return err
			}
			time.Sleep(time.Until(began.Add(time.Duration(sent) * time.Second / perSecond)))
			if sent%(between*perSecond) > 0 {
				continue
			}
			stats, err := c.Stats(ctx, client.From("r"))
			megabytes, errHeap := liveHeap(ctx, d)
			if err := errors.Join(err, errHeap); err != nil {
				return err
			}
			lines = append(lines, []string{rig.Duration(time.Since(began)), rig.Count(uint64(sent)), rig.Count(uint64(stats.Tuples)), megabytes})
		}
		return nil
	})
	if err == nil {
		rig.Table(os.Stdout, "A steady stream of new members", lines, fmt.Sprintf("The ttl is %v. The heap includes the embedded broker's caches.", ttl))
	}
	return err
}

var liveBytes = regexp.MustCompile(`(?m)^costar_memory_live_bytes (\S+)`)

// liveHeap returns the size of the daemon's heap after its last garbage collection, in megabytes.
func liveHeap(ctx context.Context, d *rig.Daemon) (string, error) {
	var page bytes.Buffer
	if _, err := d.Call(ctx, http.MethodGet, "/metrics", nil, &page); err != nil {
		return "", err
	}
	match := liveBytes.FindSubmatch(page.Bytes())
	if match == nil {
		return "", errors.New("the daemon does not report its live heap")
	}
	size, err := strconv.ParseFloat(string(match[1]), 64)
	return fmt.Sprintf("%.0f", size/1e6), err
}
