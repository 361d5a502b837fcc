package main

import (
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bench/internal/rig"
)

// http reads each answer from `costar serve`, which shares the processors
// with this process as its client.
func (b *bench) http(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "costar-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary, err := rig.Build(ctx, dir)
	if err != nil {
		return err
	}

	t := table{title: "All rows as CSV, over HTTP to another process", peer: duckDB}
	for i, d := range b.datasets {
		m, err := b.compareOverHTTP(ctx, binary, filepath.Join(dir, strconv.Itoa(i)), d)
		if err != nil {
			return err
		}
		t.comparisons = append(t.comparisons, m)
	}
	b.print(t)
	return nil
}

// compareOverHTTP starts a daemon for each relation, so that the garbage of one
// relation does not hide the peak memory of the next.
func (b *bench) compareOverHTTP(ctx context.Context, binary, dataDir string, d *dataset) (comparison, error) {
	daemon, err := rig.StartDaemon(ctx, binary, dataDir)
	if err != nil {
		return comparison{}, err
	}
	defer daemon.Kill()
	if err := load(ctx, daemon, d); err != nil {
		return comparison{}, err
	}
	query := func(ctx context.Context, check bool) (rig.Outcome, error) {
		return daemon.Query(ctx, "relation=r", check)
	}
	return b.compare(ctx, d.name, contestant{run: query, pid: daemon.PID()}, func() (*measurement, error) {
		return b.measureDuckDB(ctx, pairsOf(d))
	})
}

func load(ctx context.Context, d *rig.Daemon, data *dataset) error {
	const messageSize = 1 << 20
	var events []byte
	for i, t := range data.tuples {
		x, y := data.text(t)
		events = append(api.Event{Op: api.OpInsert, X: x, Y: y}.AppendJSON(events), '\n')
		if len(events) >= messageSize || i == len(data.tuples)-1 {
			if _, err := d.Call(ctx, http.MethodPost, "/v1/relations/r/events", events, io.Discard); err != nil {
				return err
			}
			events = nil
		}
	}
	return nil
}
