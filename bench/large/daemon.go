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

// A daemon has a data folder of its own, and calls its relation r.
type daemon struct {
	*rig.Daemon
	dir string
}

func (b *bench) startDaemon(ctx context.Context) (d daemon, err error) {
	if d.dir, err = os.MkdirTemp(b.scratch, "data-"); err == nil {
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

// fill runs `costar load` with f or one of its variants.
func (b *bench) fill(ctx context.Context, d daemon, relation string, f *file, path string, flags ...string) (measurement, error) {
	return b.command(ctx, slices.Concat([]string{"load", relation, path, "--server", d.URL}, f.flags(), flags)...)(false)
}

func (d daemon) figures(ctx context.Context) (f figures, err error) {
	var answer bytes.Buffer
	if _, err := d.Call(ctx, http.MethodGet, "/v1/relations/r", nil, &answer); err != nil {
		return f, err
	}
	return f, json.Unmarshal(answer.Bytes(), &f)
}

// holds fails unless the daemon counts what want does.
func (d daemon) holds(ctx context.Context, want figures) error {
	got, err := d.figures(ctx)
	if want.Text, want.Hub = 0, ""; err == nil && got != want {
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
