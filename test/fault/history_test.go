package fault

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// history is a stream in which each message is a function of its sequence. The oracle
// therefore knows the state at any sequence, even after a write whose outcome is unknown.
type history struct {
	t      *testing.T
	acked  atomic.Uint64
	oracle testbed.Oracle
	seq    uint64 // the sequence that the oracle has reached
}

// versionSeq is the sequence of the version message with which a new deployment begins.
const versionSeq = 1

func newHistory(t *testing.T) *history {
	t.Logf("seed %d", *seed)
	h := &history{t: t, oracle: testbed.Oracle{}, seq: versionSeq}
	h.acked.Store(versionSeq)
	return h
}

// eventsAt returns the events of a message. The last one inserts a tuple that no later
// event touches, so a skipped message stays visible.
func eventsAt(seq uint64) []api.Event {
	random := rand.New(rand.NewPCG(*seed, seq))
	marker := api.Event{Op: api.OpInsert, X: fmt.Sprint("message-", seq), Y: fmt.Sprint("marker-", seq%100)}
	return append(testbed.RandomEvents(random, random.IntN(20), 200), marker)
}

// A sender tries to store the message for seq, and returns the sequence that it got.
type sender func(ctx context.Context, seq uint64) (uint64, error)

func overNATS(js jetstream.JetStream) sender {
	return func(ctx context.Context, seq uint64) (uint64, error) {
		ctx, cancel := context.WithTimeout(ctx, testbed.Patience)
		defer cancel()
		ack, err := js.Publish(ctx, "costar.events.r", testbed.Payload(eventsAt(seq)...), jetstream.WithExpectLastSequence(seq-1))
		if err != nil {
			return 0, err
		}
		return ack.Sequence, nil
	}
}

func overHTTP(d *daemon) sender {
	return func(ctx context.Context, seq uint64) (uint64, error) {
		return d.post(ctx, testbed.Payload(eventsAt(seq)...))
	}
}

// write sends the messages that follow the last checked one, until a send fails or stop is
// called. stop waits for the message in flight, which could otherwise be stored later.
func (h *history) write(send sender) (stop func()) {
	var stopped atomic.Bool
	var writing sync.WaitGroup
	first := h.seq + 1
	writing.Go(func() {
		for seq := first; !stopped.Load(); seq++ {
			got, err := send(h.t.Context(), seq)
			if err != nil || !assert.Equal(h.t, seq, got) {
				return
			}
			h.acked.Store(seq)
		}
	})
	return func() {
		stopped.Store(true)
		writing.Wait()
	}
}

// awaitAcks waits until n more messages are acknowledged.
func (h *history) awaitAcks(n uint64) {
	want := h.acked.Load() + n
	testbed.Eventually(h.t, func() error {
		if acked := h.acked.Load(); acked < want {
			return fmt.Errorf("the writer is stuck at %d", acked)
		}
		return nil
	})
}

// check waits until the daemon has reached minSeq, and compares its relation with the oracle's
// at the same sequence. A wrong answer fails the test. If the daemon refuses to answer, check
// returns that error.
func (h *history) check(d *daemon, minSeq uint64) error {
	header, body, err := d.call(h.t.Context(), http.MethodGet, fmt.Sprint("/v1/relations/r/tuples?format=csv&min_seq=", minSeq), nil)
	if err != nil {
		return err
	}
	seq, err := strconv.ParseUint(header.Get(api.HeaderSeq), 10, 64)
	require.NoError(h.t, err)
	require.GreaterOrEqual(h.t, seq, max(minSeq, h.seq), "the daemon went back")
	for ; h.seq < seq; h.seq++ {
		h.oracle.Apply("r", eventsAt(h.seq+1)...)
	}
	want, rows := h.oracle["r"], strings.Fields(string(body))[1:]
	seen := make(map[testbed.Tuple]bool, len(rows))
	for _, row := range rows {
		x, y, _ := strings.Cut(row, ",")
		tuple := testbed.Tuple{X: x, Y: y}
		if !want[tuple] || seen[tuple] {
			h.t.Fatalf("at sequence %d the tuple %v is wrong or repeated", seq, tuple)
		}
		seen[tuple] = true
	}
	require.Equal(h.t, len(want), len(seen), "tuples at sequence %d", seq)
	return nil
}

func (d *daemon) call(ctx context.Context, method, path string, payload []byte) (http.Header, []byte, error) {
	ctx, cancel := context.WithTimeout(ctx, testbed.Patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, d.http+path, bytes.NewReader(payload))
	if err != nil {
		return nil, nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode >= http.StatusMultipleChoices {
		err = fmt.Errorf("%s: %s", response.Status, body)
	}
	return response.Header, body, err
}

func (d *daemon) ready() error {
	_, _, err := d.call(d.t.Context(), http.MethodGet, "/readyz", nil)
	return err
}

func (d *daemon) post(ctx context.Context, payload []byte) (seq uint64, err error) {
	_, body, err := d.call(ctx, http.MethodPost, "/v1/relations/r/events", payload)
	var ack api.Ack
	if err == nil {
		err = json.Unmarshal(body, &ack)
	}
	return ack.Seq, err
}

func streamState(t *testing.T, js jetstream.JetStream) (state jetstream.StreamState) {
	testbed.Eventually(t, func() error {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		handle, err := js.Stream(ctx, "COSTAR")
		if err == nil {
			state = handle.CachedInfo().State
		}
		return err
	})
	return state
}
