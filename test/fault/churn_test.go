package fault

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"net/http"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

var churn = flag.Int("churn", 400_000, "events in TestChurn; with 10 million or more, it also checks that memory and disk stop growing")

// footprint is the peak use of memory and disk during a period of the run, in MiB.
type footprint struct{ resident, heap, disk float64 }

func (f *footprint) raise(to footprint) {
	*f = footprint{max(f.resident, to.resident), max(f.heap, to.heap), max(f.disk, to.disk)}
}

// churned returns the event for tuple i. Each member has two keys, each key has up to
// eight members, and no deleted member or key is ever used again.
func churned(op api.Op, i int) api.Event {
	return api.Event{Op: op, X: "member-" + strconv.Itoa(i/2), Y: "key-" + strconv.Itoa(i/16*2+i%2)}
}

func TestChurn(t *testing.T) {
	const periods, perMessage = 10, 500
	live, dir := min(100_000, *churn/100), t.TempDir()
	d := serve(t, "--data", dir, "--nats-listen", "127.0.0.1:0", "--checkpoint-every", fmt.Sprint(live/200))

	next, sent := 0, 0
	send := func() {
		var events []api.Event
		for end := next + perMessage; next < end; next++ {
			events = append(events, churned(api.OpInsert, next))
			if next >= live {
				events = append(events, churned(api.OpDelete, next-live))
			}
		}
		_, err := d.post(t.Context(), testbed.Payload(events...))
		require.NoError(t, err)
		sent += len(events)
	}
	send()
	queries := keepQuerying(t, d)

	var peaks [periods]footprint
	for i := range peaks {
		for n := 0; sent < (i+1)**churn/periods; n++ {
			send()
			if n%20 == 0 {
				peaks[i].raise(d.footprint(dir))
			}
		}
		t.Logf("%9d events: resident %4.0f MiB, heap %4.0f MiB, disk %4.0f MiB", sent, peaks[i].resident, peaks[i].heap, peaks[i].disk)
	}
	t.Logf("%d queries and %d checkpoints meanwhile", queries(), len(d.logged("wrote a checkpoint")))

	_, body, err := d.call(t.Context(), http.MethodGet, "/v1/relations/r", nil)
	require.NoError(t, err)
	var relation api.Relation
	require.NoError(t, json.Unmarshal(body, &relation))
	require.Equal(t, []int{live, live / 2}, []int{relation.Tuples, relation.Members})
	awaitTrim(t, testbed.Connect(t, d.nats))

	if *churn >= 10_000_000 {
		var early, late footprint
		for i, peak := range peaks {
			if i < periods/2 {
				early.raise(peak)
			} else {
				late.raise(peak)
			}
		}
		// Anything that grows with the number of events would have doubled.
		assert.LessOrEqual(t, late.resident, 1.3*early.resident, "resident memory")
		assert.LessOrEqual(t, late.heap, 1.3*early.heap, "heap")
		assert.LessOrEqual(t, late.disk, 1.3*early.disk, "disk")
	}
}

// keepQuerying runs queries until stop is called. stop returns how many have completed.
func keepQuerying(t *testing.T, d *daemon) (stop func() int) {
	ctx, cancel := context.WithCancel(t.Context())
	var querying sync.WaitGroup
	answers := 0
	querying.Go(func() {
		for ; ; answers++ {
			_, _, err := d.call(ctx, http.MethodGet, "/v1/query?relation=r&format=csv", nil)
			if ctx.Err() != nil || !assert.NoError(t, err) {
				return
			}
		}
	})
	t.Cleanup(querying.Wait)
	return func() int {
		cancel()
		querying.Wait()
		return answers
	}
}

func (d *daemon) footprint(dir string) (f footprint) {
	const mib = 1 << 20
	_, page, err := d.call(d.t.Context(), http.MethodGet, "/metrics", nil)
	require.NoError(d.t, err)
	gauge := func(name string) float64 {
		match := regexp.MustCompile(`(?m)^` + name + ` (\S+)$`).FindSubmatch(page)
		require.NotNil(d.t, match, name)
		value, err := strconv.ParseFloat(string(match[1]), 64)
		require.NoError(d.t, err)
		return value / mib
	}
	f.heap = gauge("go_memstats_heap_inuse_bytes")
	if runtime.GOOS == "linux" { // Not every system reports it.
		f.resident = gauge("process_resident_memory_bytes")
	}
	// Files come and go during the walk.
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, _ error) error {
		if info, err := entry.Info(); err == nil {
			f.disk += float64(info.Size()) / mib
		}
		return nil
	})
	return f
}
