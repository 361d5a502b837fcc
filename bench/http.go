package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
)

// http reads each answer from `costar serve`, which shares the processors
// with this process as its client.
func (b *bench) http(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "costar-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary := filepath.Join(dir, "costar")
	if _, err := goCommand(ctx, "build", "-o", binary, "./cmd/costar"); err != nil {
		return err
	}

	t := table{title: "All rows as CSV, over HTTP to another process", peer: duckDB}
	for i, d := range b.datasets {
		m, err := b.playOverHTTP(ctx, binary, filepath.Join(dir, strconv.Itoa(i)), d)
		if err != nil {
			return err
		}
		t.matches = append(t.matches, m)
	}
	b.print(t)
	return nil
}

// playOverHTTP starts a daemon for each relation, lest one's garbage hide the
// next one's peak of memory.
func (b *bench) playOverHTTP(ctx context.Context, binary, dataDir string, d *dataset) (match, error) {
	daemon, err := startDaemon(ctx, binary, dataDir)
	if err != nil {
		return match{}, err
	}
	defer daemon.stop()
	if err := daemon.load(ctx, d); err != nil {
		return match{}, err
	}
	return b.play(ctx, d.name, contestant{run: daemon.query, pid: daemon.process.Process.Pid}, func() (*measurement, error) {
		return b.measureDuckDB(ctx, pairsOf(d))
	})
}

// A daemon is a `costar serve` with one relation, r.
type daemon struct {
	process *exec.Cmd
	url     string
}

func startDaemon(ctx context.Context, binary, dataDir string) (*daemon, error) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	free.Close()
	d := &daemon{
		process: exec.CommandContext(ctx, binary, "serve", "--data", dataDir, "--http", free.Addr().String(), "--nats-listen", "127.0.0.1:0"),
		url:     "http://" + free.Addr().String(),
	}
	// The user's settings could point the daemon at a broker with real data.
	d.process.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "COSTAR_") || strings.HasPrefix(variable, "NATS_")
	})
	var logs bytes.Buffer
	d.process.Stderr = &logs
	if err := d.process.Start(); err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(30 * time.Second); ctx.Err() == nil && time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if _, err = d.call(ctx, http.MethodGet, "/readyz", nil, newSink(false)); err == nil {
			return d, nil
		}
	}
	d.stop()
	return nil, fmt.Errorf("costar serve did not get ready: %w\n%s", errors.Join(err, ctx.Err()), &logs)
}

// stop kills the daemon, whose data is of no further use.
func (d *daemon) stop() {
	_ = d.process.Process.Kill()
	_ = d.process.Wait()
}

func (d *daemon) load(ctx context.Context, data *dataset) error {
	const messageSize = 1 << 20
	var events []byte
	for i, t := range data.tuples {
		x, y := data.text(t)
		events = append(api.Event{Op: api.OpInsert, X: x, Y: y}.AppendJSON(events), '\n')
		if len(events) >= messageSize || i == len(data.tuples)-1 {
			if _, err := d.call(ctx, http.MethodPost, "/v1/relations/r/events", events, newSink(false)); err != nil {
				return err
			}
			events = nil
		}
	}
	return nil
}

func (d *daemon) query(ctx context.Context, check bool) (outcome, error) {
	out := newSink(check)
	trailer, err := d.call(ctx, http.MethodGet, "/v1/query?relation=r&format=csv&raw=true", nil, out)
	if err != nil {
		return outcome{}, err
	}
	rows, err := strconv.ParseUint(trailer.Get(api.TrailerRows), 10, 64)
	return out.outcome(rows), err
}

func (d *daemon) call(ctx context.Context, method, path string, body []byte, out *sink) (trailer http.Header, err error) {
	request, err := http.NewRequestWithContext(ctx, method, d.url+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		answer, _ := io.ReadAll(response.Body)
		return nil, fmt.Errorf("%s %s: %s: %s", method, path, response.Status, answer)
	}
	err = out.drain(response.Body)
	return response.Trailer, err
}

// goCommand runs the go tool in costar's module, and returns its output.
func goCommand(ctx context.Context, args ...string) (string, error) {
	dir, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/costar-db/costar").Output()
	if err != nil {
		return "", fmt.Errorf("find costar's source, which works only from its bench folder: %w", err)
	}
	command := exec.CommandContext(ctx, "go", args...)
	command.Dir = string(bytes.TrimSpace(dir))
	output, err := command.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%v: %w\n%s", command, err, output)
	}
	return string(output), nil
}
