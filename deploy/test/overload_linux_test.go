//go:build docker

package test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
)

var (
	overloadSeed   = flag.Uint64("overload-seed", 1, "seed of the pressures in TestOverload")
	overloadRounds = flag.Int("overload-rounds", 0, "random rounds that TestOverload runs after its fixed ones")
)

// A pressure is one kind of load, which is applied to the daemon until ctx ends.
type pressure struct {
	name  string
	apply func(o *overloaded, ctx context.Context)
}

var (
	httpBurst = pressure{"a burst over HTTP", (*overloaded).burstOverHTTP}
	natsBurst = pressure{"a burst over NATS", (*overloaded).burstOverNATS}
	allReads  = pressure{"reads at their limits", (*overloaded).readAtTheLimits}
	fullDisk  = pressure{"a full disk", (*overloaded).fillDisk}
)

// A round applies some pressures together. It lasts for a few seconds, and
// beyond that until the daemon has been in all the states that it must reach.
type round struct {
	pressures []pressure
	mustReach []string
}

// TestOverload checks that no mix of pressures kills a daemon in a container of
// 400 MiB, and that it recovers from each by itself or after one command.
func TestOverload(t *testing.T) {
	random := rand.New(rand.NewPCG(*overloadSeed, 0))
	t.Log("seed", *overloadSeed)
	rounds := []round{
		{[]pressure{allReads}, []string{"429"}},
		{[]pressure{httpBurst, natsBurst, allReads}, []string{"stalled", "stream full"}},
		{[]pressure{httpBurst, natsBurst, allReads, fullDisk}, []string{"disk full"}},
	}
	for range *overloadRounds {
		all := []pressure{httpBurst, natsBurst, allReads, fullDisk}
		random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		rounds = append(rounds, round{pressures: all[:1+random.IntN(len(all))]})
	}

	o := startOverloaded(t)
	o.loadGraph()
	o.loadBulk()
	o.awaitRest()
	for i, r := range rounds {
		o.press(r, 3*time.Second+time.Duration(random.Int64N(int64(3*time.Second))))
		if i == 0 {
			_, wasFull := o.seen.Load("memory full")
			require.False(t, wasFull, "reads alone made the daemon refuse writes")
		}
		o.recover(random)
	}

	stats, err := o.client.Stats(t.Context(), client.From("canary"))
	require.NoError(t, err)
	require.Equal(t, len(rounds), stats.Tuples, "every acknowledged write is there")
	status := readFile(t, fmt.Sprintf("/proc/%d/status", o.pid))
	t.Log("peak resident memory:", regexp.MustCompile(`VmHWM:\s*(.*)`).FindStringSubmatch(status)[1])
}

// overloaded is a daemon in a container. It has three relations: the reads query "graph", the
// bursts of writes fill "bulk", and "canary" has one tuple for each round.
type overloaded struct {
	t         *testing.T
	name, url string
	pid       int
	client    *client.Client
	js        jetstream.JetStream

	messages atomic.Int64 // numbers the bulk messages, so that all their tuples are new
	canaries int
	seen     sync.Map // the states that this round has reached
}

func startOverloaded(t *testing.T) *overloaded {
	image := os.Getenv("COSTAR_IMAGE")
	require.NotEmpty(t, image, "start this test with deploy/test/run.sh")
	httpAddress, natsAddress := reservePort(t, "COSTAR_PORT"), reservePort(t, "NATS_PORT")
	o := &overloaded{t: t, name: fmt.Sprint("costar-test-overload-", os.Getpid()), url: "http://" + httpAddress}
	data := t.TempDir()
	t.Cleanup(func() {
		if t.Failed() {
			log, _ := exec.Command("docker", "logs", "--tail", "40", o.name).CombinedOutput()
			t.Logf("%s", log)
		}
		_ = exec.Command("docker", "rm", "--force", "--volumes", o.name).Run()
	})
	// The daemon runs as this user, so that the test may change its resource limits.
	run(t, "docker", "run", "--detach", "--name", o.name, "--memory=400m", "--memory-swap=400m",
		"--user", fmt.Sprintf("%d:%d", os.Getuid(), os.Getgid()), "--volume", data+":/data", "--no-healthcheck",
		"--publish", httpAddress+":7827", "--publish", natsAddress+":4222",
		"--env", "COSTAR_ALLOW_UNAUTHENTICATED=true", "--env", "COSTAR_MAX_STREAM_BYTES=128MiB", "--env", "COSTAR_DEDUPE_WINDOW=1s", image)

	var err error
	o.client, err = client.New(client.Config{URL: httpAddress})
	require.NoError(t, err)
	t.Cleanup(o.client.Close)
	eventually(t, "costar", func() error { return o.client.Ready(t.Context()) })
	o.js = connect(t, natsAddress)
	o.pid, err = strconv.Atoi(run(t, "docker", "inspect", "--format", "{{.State.Pid}}", o.name))
	require.NoError(t, err)
	return o
}

// loadGraph stores a million tuples, with chains of small keys and a few hubs.
func (o *overloaded) loadGraph() {
	const members, perMessage = 500_000, 20_000
	for first := 0; first < members; first += perMessage {
		var events []api.Event
		for i := first; i < first+perMessage; i++ {
			member, second := fmt.Sprint("member-", i), fmt.Sprint("key-", (i+1)/3)
			if i%100 == 0 {
				second = fmt.Sprint("hub-", i%700)
			}
			events = append(events,
				api.Event{Op: api.OpInsert, X: member, Y: fmt.Sprint("key-", i/3, "b")},
				api.Event{Op: api.OpInsert, X: member, Y: second})
		}
		_, err := o.client.Apply(o.t.Context(), "graph", events...)
		require.NoError(o.t, err)
	}
}

// loadBulk brings the stored data to roughly half of the limit.
func (o *overloaded) loadBulk() {
	for range 28 {
		message := string(o.bulkMessage(4 << 20))
		eventually(o.t, "room in the stream", func() error {
			_, err := fetch(http.MethodPost, o.url+"/v1/relations/bulk/events", message)
			return err
		})
	}
}

// awaitRest waits until the estimate of the stored data no longer includes the buffers of
// the load. Otherwise the first round could not tell their effect from that of its reads.
func (o *overloaded) awaitRest() {
	const maxStoredBytes = 220 << 20 // This is 61% of the daemon's limit.
	gauge := regexp.MustCompile(`\ncostar_memory_stored_bytes (\S+)\n`)
	var stored float64
	eventually(o.t, "the buffers of the load to be freed", func() error {
		time.Sleep(time.Second) // Frequent requests would keep the daemon from counting as idle.
		metrics, err := fetch(http.MethodGet, o.url+"/metrics", "")
		if err != nil {
			return err
		}
		stored, err = strconv.ParseFloat(gauge.FindStringSubmatch(metrics)[1], 64)
		if err == nil && stored > maxStoredBytes {
			return fmt.Errorf("the estimate is still %.0f bytes", stored)
		}
		return err
	})
	o.t.Logf("stored data: %.0f MiB", stored/(1<<20))
}

// press runs one round.
func (o *overloaded) press(r round, atLeast time.Duration) {
	o.seen.Clear()
	began := time.Now()
	ctx, stop := context.WithCancel(o.t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	var names []string
	for _, p := range r.pressures {
		names = append(names, p.name)
		running.Go(func() { p.apply(o, ctx) })
	}
	eventually(o.t, strings.Join(names, ", "), func() error {
		o.requireAlive()
		metrics, _ := fetch(http.MethodGet, o.url+"/metrics", "")
		for state, metric := range map[string]string{"memory full": "memory_full", "stalled": "memory_stalled", "disk full": "disk_full"} {
			if strings.Contains(metrics, "\ncostar_"+metric+" 1\n") {
				o.seen.Store(state, true)
			}
		}
		for _, state := range r.mustReach {
			if _, ok := o.seen.Load(state); !ok {
				return fmt.Errorf("the daemon has not reached the state %q", state)
			}
		}
		if time.Since(began) < atLeast {
			return errors.New("the round is not over")
		}
		return nil
	})
	var states []any
	for state := range o.seen.Range {
		states = append(states, state)
	}
	o.t.Logf("%s for %v reached %q", strings.Join(names, ", "), time.Since(began).Round(time.Second), states)
}

// recover waits until the daemon is ready and accepts a write. If the daemon reports for a few
// seconds that its memory is full, recover runs one of the commands from its hint.
func (o *overloaded) recover(random *rand.Rand) {
	ctx, began := o.t.Context(), time.Now()
	command, timesFull := "no command", 0
	o.canaries++
	eventually(o.t, "the daemon to recover", func() error {
		o.requireAlive()
		err := o.client.Ready(ctx)
		if err == nil {
			err = o.awaitNoLag()
		}
		if err == nil {
			_, err = o.client.Insert(ctx, "canary", fmt.Sprint(o.canaries), "k")
		}
		if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Code == api.CodeMemoryFull && command == "no command" {
			timesFull++
			if timesFull > 10 {
				command = o.freeMemory(random, refusal.Hint)
			}
		}
		return err
	})
	o.t.Logf("    recovered in %v with %s", time.Since(began).Round(100*time.Millisecond), command)
	if command == "--ttl" {
		eventually(o.t, "the end of the ttl", func() error {
			_, err := o.client.Set(ctx, "bulk", api.Settings{})
			return err
		})
	}
}

func (o *overloaded) awaitNoLag() error {
	metrics, err := fetch(http.MethodGet, o.url+"/metrics", "")
	if err == nil && !strings.Contains(metrics, "\ncostar_ingest_lag_messages 0\n") {
		return errors.New("the daemon is behind the stream")
	}
	return err
}

// freeMemory runs one command, which must succeed at the first attempt, and returns its name.
func (o *overloaded) freeMemory(random *rand.Rand, hint string) string {
	ctx, command := o.t.Context(), []string{"drop", "clear", "--ttl"}[random.IntN(3)]
	require.Contains(o.t, hint, command)
	var err error
	switch command {
	case "drop":
		_, err = o.client.Drop(ctx, "bulk")
	case "clear":
		_, err = o.client.Apply(ctx, "bulk", api.Event{Op: api.OpClear})
	default:
		_, err = o.client.Set(ctx, "bulk", api.Settings{TTL: api.TTL(time.Second)})
	}
	require.NoError(o.t, err, command)
	return command
}

func (o *overloaded) requireAlive() {
	if unix.Kill(o.pid, 0) != nil {
		o.t.Fatal("the daemon died: ", run(o.t, "docker", "inspect", "--format", "{{json .State}}", o.name))
	}
}

// bulkMessage returns a message of about size bytes that inserts new tuples. The tuples take
// about as many bytes in memory.
func (o *overloaded) bulkMessage(size int) []byte {
	n, padding := o.messages.Add(1), strings.Repeat("ø", 150)
	message := make([]byte, 0, size+1024)
	for i := 0; len(message) < size; i++ {
		message = fmt.Appendf(message, `{"op":"insert","x":"%d-%d%s","y":"%d-%d"}`+"\n", n, i, padding, n, i/2)
	}
	return message
}

// repeat runs the given number of clients, each of which calls request repeatedly until ctx ends.
func repeat(ctx context.Context, clients int, request func(client int)) {
	var running sync.WaitGroup
	for i := range clients {
		running.Go(func() {
			for ctx.Err() == nil {
				request(i)
				time.Sleep(50 * time.Millisecond)
			}
		})
	}
	running.Wait()
}

// request sends a request and reads its answer. Any refusal is acceptable under
// pressure, unless it indicates that the request is invalid or that the daemon is broken.
func (o *overloaded) request(ctx context.Context, method, path string, body []byte) {
	request, _ := http.NewRequestWithContext(ctx, method, o.url+path, bytes.NewReader(body))
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return
	}
	defer response.Body.Close()
	switch response.StatusCode {
	case http.StatusOK, http.StatusServiceUnavailable, http.StatusInsufficientStorage:
		_, _ = io.Copy(io.Discard, response.Body)
	case http.StatusTooManyRequests:
		o.seen.Store("429", true)
	default:
		answer, _ := io.ReadAll(response.Body)
		o.t.Errorf("%s %s: %s: %s", method, path, response.Status, answer)
	}
}

func (o *overloaded) burstOverHTTP(ctx context.Context) {
	repeat(ctx, 32, func(client int) {
		o.request(ctx, http.MethodPost, "/v1/relations/bulk/events", o.bulkMessage(256<<10<<(client%5)))
	})
}

func (o *overloaded) burstOverNATS(ctx context.Context) {
	repeat(ctx, 16, func(int) {
		ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		_, err := o.js.Publish(ctx, "costar.events.bulk", o.bulkMessage(1<<20))
		if err == nil || !strings.Contains(err.Error(), "maximum bytes") {
			return
		}
		o.seen.Store("stream full", true)
		// Blank messages fill the rest of the stream, so that not even a control message fits.
		for range 100 {
			_, _ = o.js.Publish(ctx, "costar.events.bulk", bytes.Repeat([]byte(" "), 1<<rand.IntN(20)))
		}
	})
}

// readAtTheLimits keeps 64 queries, 64 watches and 64 paged NATS queries going.
func (o *overloaded) readAtTheLimits(ctx context.Context) {
	queries := []string{
		"/v1/query?relation=graph&combinations=true",
		"/v1/query?relation=graph&combinations=true&with=shared,jaccard&format=parquet",
		"/v1/query?relation=graph&count=true",
		"/v1/query?relation=graph&k=3&combinations=true&format=csv",
		"/v1/groups?relation=graph",
		"/v1/groups?relation=graph&min_jaccard=0.3",
		"/v1/link?relation=graph&from=member-1&to=member-400000",
		"/v1/relations/graph/tuples?format=parquet",
		"/v1/relations/graph/hubs",
		"/v1/backup",
	}
	var running sync.WaitGroup
	running.Go(func() {
		repeat(ctx, 64, func(client int) { o.request(ctx, http.MethodGet, queries[client%len(queries)], nil) })
	})
	running.Go(func() {
		repeat(ctx, 64, func(client int) {
			o.request(ctx, http.MethodGet, fmt.Sprint("/v1/watch?relation=graph&combinations=true&initial=", client%2 == 0), nil)
		})
	})
	running.Go(func() {
		repeat(ctx, 64, func(int) {
			page := struct{ Next string }{"costar.api.query"}
			request := []byte(`{"relation":"graph","combinations":true,"limit":50000}`)
			for page.Next != "" {
				// The last page is fetched even after the round, since an abandoned cursor lasts a minute.
				reply, err := o.js.Conn().Request(page.Next, request, 5*time.Second)
				page.Next, request = "", nil
				if err == nil {
					_ = json.Unmarshal(reply.Data, &page)
				}
			}
		})
	})
	running.Wait()
}

// fillDisk makes the daemon's writes fail through a limit on the size of its files. A
// file system that is small enough to fill would be a tmpfs, which counts as memory.
func (o *overloaded) fillDisk(ctx context.Context) {
	limit := func(bytes uint64) {
		if err := unix.Prlimit(o.pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil); err != nil {
			o.t.Error("limit the size of the daemon's files:", err)
		}
	}
	time.Sleep(time.Second) // The disk fills in the middle of the other pressures.
	limit(4096)
	defer limit(unix.RLIM_INFINITY)
	repeat(ctx, 1, func(int) {
		o.request(ctx, http.MethodPost, "/v1/relations/bulk/events", []byte(`{"op":"delete","x":"nobody","y":"k"}`))
	})
}
