package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/bench/internal/rig"
)

// The heavy readers run in a process of their own. Otherwise the probes would wait
// behind them in this program's Go scheduler, and that wait would be blamed on the daemon.

// readersVariable names the environment variable that passes the readers' URLs to that
// process, separated by spaces.
const readersVariable = "COSTAR_BENCH_READERS"

// startReaders starts one reader for each URL. The returned function stops them, and returns
// how often they were refused.
func startReaders(ctx context.Context, urls []string) (stop func() (refused int, err error), err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	var output bytes.Buffer
	process := rig.Command(ctx, self)
	process.Env = append(os.Environ(), readersVariable+"="+strings.Join(urls, " "))
	process.Stdout, process.Stderr = &output, os.Stderr
	input, err := process.StdinPipe()
	if err != nil {
		return nil, err
	}
	return func() (int, error) {
		_ = input.Close() // Wait reports any failure of the process.
		if err := process.Wait(); err != nil {
			return 0, fmt.Errorf("the readers: %w", err)
		}
		return strconv.Atoi(output.String())
	}, process.Start()
}

// runIfReaders does nothing unless this process was started by startReaders. It then
// reads until its standard input is closed, and exits.
func runIfReaders() {
	urls, ok := os.LookupEnv(readersVariable)
	if !ok {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	var refused atomic.Int64
	var readers errgroup.Group
	for url := range strings.FieldsSeq(urls) {
		readers.Go(func() error { return readRepeatedly(ctx, url, &refused) })
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	cancel()
	if err := readers.Wait(); err != nil {
		log.Fatal(err)
	}
	fmt.Print(refused.Load())
	os.Exit(0)
}

// readRepeatedly makes a request and discards its answer, again and again until ctx ends.
func readRepeatedly(ctx context.Context, url string, refused *atomic.Int64) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	buffer := make([]byte, 256<<10)
	for {
		status, err := discardAnswer(request, buffer)
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // The end of the benchmark cancels the request, which is no failure.
		case err != nil:
			return err
		case status == http.StatusTooManyRequests:
			refused.Add(1)
			time.Sleep(probePause)
		case status != http.StatusOK:
			return fmt.Errorf("%s answered %d", url, status)
		}
	}
}

func discardAnswer(request *http.Request, buffer []byte) (status int, err error) {
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	// The wrapper hides the method that would make CopyBuffer use a small buffer of its own.
	_, err = io.CopyBuffer(struct{ io.Writer }{io.Discard}, response.Body, buffer)
	return response.StatusCode, err
}
