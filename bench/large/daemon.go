package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/costar-db/costar/bench/internal/rig"
)

// A daemon is a costar process with its own data folder. Its relation is called r.
type daemon struct {
	*rig.Daemon
	dir string
}

func (b *bench) startDaemon(ctx context.Context) (d daemon, err error) {
	d.dir, err = os.MkdirTemp(b.scratch, "data-")
	if err == nil {
		d.Daemon, err = rig.StartDaemon(ctx, b.binary, d.dir, "--pprof")
	}
	return d, err
}

func (d daemon) discard() {
	if d.Daemon != nil {
		d.Kill()
	}
	os.RemoveAll(d.dir)
}

// loadFile runs `costar load` with f or one of its variants.
func (b *bench) loadFile(ctx context.Context, d daemon, relation string, f *file, path string, flags ...string) (measurement, error) {
	return b.command(ctx, slices.Concat([]string{"load", relation, path, "--server", d.URL}, f.flags(), flags)...)(false)
}

func (d daemon) statistics(ctx context.Context) (f statistics, err error) {
	var answer bytes.Buffer
	if _, err := d.Call(ctx, http.MethodGet, "/v1/relations/r", nil, &answer); err != nil {
		return f, err
	}
	return f, json.Unmarshal(answer.Bytes(), &f)
}

// checkStatistics returns an error unless the daemon's statistics agree with want.
func (d daemon) checkStatistics(ctx context.Context, want statistics) error {
	got, err := d.statistics(ctx)
	want.Text, want.Hub = 0, ""
	if err == nil && got != want {
		return fmt.Errorf("the daemon holds %+v, want %+v", got, want)
	}
	return err
}

func (d daemon) metric(ctx context.Context, series string) (float64, error) {
	var page bytes.Buffer
	if _, err := d.Call(ctx, http.MethodGet, "/metrics", nil, &page); err != nil {
		return 0, err
	}
	for line := range strings.Lines(page.String()) {
		if value, ok := strings.CutPrefix(line, series+" "); ok {
			return strconv.ParseFloat(strings.TrimSpace(value), 64)
		}
	}
	return 0, fmt.Errorf("the daemon has no metric %s", series)
}
