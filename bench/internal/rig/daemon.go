package rig

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"syscall"
	"time"

	"github.com/costar-db/costar/api"
)

// A Daemon is a `costar serve` process that listens on loopback.
type Daemon struct {
	URL string

	process *os.Process
	exited  chan struct{}
}

// FreeAddress returns an address on loopback that nobody listens on.
func FreeAddress() (string, error) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return free.Addr().String(), free.Close()
}

// StartDaemon starts a daemon, and waits until it is ready.
func StartDaemon(ctx context.Context, binary, dataDir string, flags ...string) (*Daemon, error) {
	address, err := FreeAddress()
	if err != nil {
		return nil, err
	}
	serve := Command(ctx, binary, append([]string{"serve", "--data", dataDir, "--http", address, "--nats-listen", "127.0.0.1:0"}, flags...)...)
	var logs bytes.Buffer
	serve.Stderr = &logs
	if err := serve.Start(); err != nil {
		return nil, err
	}
	d := &Daemon{URL: "http://" + address, process: serve.Process, exited: make(chan struct{})}
	go func() {
		_ = serve.Wait() // The log explains a failure.
		close(d.exited)
	}()
	defer time.AfterFunc(10*time.Minute, d.Kill).Stop()
	for {
		_, err = d.Call(ctx, http.MethodGet, "/readyz", nil, io.Discard)
		if err == nil {
			return d, nil
		}
		select {
		case <-d.exited:
			return nil, fmt.Errorf("costar serve did not get ready: %w\n%s", err, &logs)
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// PID returns the id of the daemon's process.
func (d *Daemon) PID() int { return d.process.Pid }

// Stop shuts the daemon down cleanly, so that it writes a last checkpoint.
func (d *Daemon) Stop() { d.end(syscall.SIGTERM) }

// Kill ends the daemon at once, for when its data is no longer needed.
func (d *Daemon) Kill() { d.end(syscall.SIGKILL) }

func (d *Daemon) end(signal os.Signal) {
	_ = d.process.Signal(signal) // It may have ended before.
	<-d.exited
}

// Query runs a query with the given URL parameters, and reads the answer as CSV.
func (d *Daemon) Query(ctx context.Context, params string, check bool) (Outcome, error) {
	out := NewSink(check)
	trailer, err := d.Call(ctx, http.MethodGet, "/v1/query?format=csv&raw=true&"+params, nil, out)
	if err != nil {
		return Outcome{}, err
	}
	rows, err := strconv.ParseUint(trailer.Get(api.TrailerRows), 10, 64)
	return out.Outcome(rows), err
}

// Call makes a request that must succeed, and copies the answer to out.
func (d *Daemon) Call(ctx context.Context, method, path string, body []byte, out io.Writer) (trailer http.Header, err error) {
	request, err := http.NewRequestWithContext(ctx, method, d.URL+path, bytes.NewReader(body))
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
	_, err = io.Copy(out, response.Body)
	return response.Trailer, err
}
