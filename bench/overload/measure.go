package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/bench/internal/rig"
)

// probePause is the time between the answer to one probe and the next probe of its kind.
const probePause = 10 * time.Millisecond

type measurement struct {
	writes, readiness, lookups []time.Duration
	// refused counts the heavy reads that got a 429, and were made again.
	refused int
}

// measure runs one load. The probes start together with the heavy reads, so the
// burst at the start is measured too.
func measure(ctx context.Context, c config, daemon *rig.Daemon, paths []string) (measurement, error) {
	var m measurement
	var urls []string
	for i := 0; i < c.readers && len(paths) > 0; i++ {
		urls = append(urls, daemon.URL+paths[i%len(paths)]+"&relation="+relation)
	}
	stopReaders, err := startReaders(ctx, urls)
	if err != nil {
		return m, err
	}
	var probes errgroup.Group
	probe := func(times *[]time.Duration, method, path string, body func(n int) []byte) {
		probes.Go(func() error {
			for end := time.Now().Add(c.duration); len(*times) == 0 || time.Now().Before(end); time.Sleep(probePause) {
				start := time.Now()
				if _, err := daemon.Call(ctx, method, path, body(len(*times)), io.Discard); err != nil {
					return err
				}
				*times = append(*times, time.Since(start))
			}
			return nil
		})
	}
	noBody := func(int) []byte { return nil }
	// The writes go to the relation that is being read, and alternately insert and delete one tuple.
	probe(&m.writes, http.MethodPost, "/v1/relations/"+relation+"/events", func(n int) []byte {
		return fmt.Appendf(nil, `{"op":%q,"x":"probe","y":"own-key"}`, [...]string{"insert", "delete"}[n%2])
	})
	probe(&m.readiness, http.MethodGet, "/readyz", noBody)
	probe(&m.lookups, http.MethodGet, "/v1/query?member=probe&relation="+relation, noBody)
	probeErr := probes.Wait()
	m.refused, err = stopReaders()
	return m, errors.Join(probeErr, err)
}
