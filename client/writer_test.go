package client_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/wire/events"
)

// A recorder is a fake daemon that records messages. It limits their size, and can fail after a
// given number of them.
type recorder struct {
	maxPayload, maxMessages int
	onlyJSON                bool // It refuses the compact form, as the first release did.
	fail                    func(http.ResponseWriter)

	mu       sync.Mutex
	messages int
	events   []api.Event
	failed   int
}

func (rec *recorder) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	rec.mu.Lock()
	defer rec.mu.Unlock()
	switch {
	case len(body) > rec.maxPayload:
		http.Error(w, `{"error":"too large"}`, http.StatusRequestEntityTooLarge)
	case rec.onlyJSON && events.IsCompact(body):
		http.Error(w, `{"error":"malformed JSON"}`, http.StatusBadRequest)
	case rec.fail != nil && rec.messages == rec.maxMessages:
		rec.failed += bytes.Count(body, []byte("\n"))
		rec.messages++ // Only one message fails, so a writer that wrongly continued would succeed.
		rec.fail(w)
	default:
		if events.IsCompact(body) {
			rec.events, _ = events.Parse(body, rec.events, nil)
			body = nil
		}
		for line := range bytes.Lines(body) {
			var event api.Event
			if json.Unmarshal(line, &event) == nil {
				rec.events = append(rec.events, event)
			}
		}
		rec.messages++
		fmt.Fprintf(w, `{"seq":%d}`, rec.messages)
	}
}

func numbered(n int) []api.Event {
	events := make([]api.Event, n)
	for i := range events {
		events[i] = api.Event{Op: api.OpInsert, X: strconv.Itoa(i), Y: strings.Repeat("k", 1+i%500)}
	}
	return events
}

func writeAll(w *client.Writer, events []api.Event) error {
	for _, event := range events {
		if w.Write(event) != nil {
			break
		}
	}
	return w.Flush()
}

func TestWriterKeepsOrderUnderAnyPayloadLimit(t *testing.T) {
	events := numbered(8000)
	for _, limit := range []int{1 << 20, 100_000, 4000} {
		rec := &recorder{maxPayload: limit}
		w := serve(t, rec.ServeHTTP).NewWriter(t.Context(), "r")
		require.NoError(t, writeAll(w, events))
		require.Equal(t, events, rec.events)
		assert.Equal(t, client.Progress{Stored: len(events), Seq: uint64(rec.messages)}, w.Progress())
		assert.Less(t, rec.messages, len(events)/2, "events travel in batches")
	}
}

func TestTuplesAndEventsKeepTheirOrderWithAnyDaemon(t *testing.T) {
	for _, rec := range []*recorder{{maxPayload: 1 << 20}, {maxPayload: 4000}, {maxPayload: 1 << 20, onlyJSON: true}} {
		w := serve(t, rec.ServeHTTP).NewWriter(t.Context(), "r")
		var want []api.Event
		for _, op := range []api.Op{api.OpInsert, api.OpInsert, api.OpDelete} {
			var members, keys []string
			for _, e := range numbered(3000) {
				members, keys, want = append(members, e.X), append(keys, e.Y), append(want, api.Event{Op: op, X: e.X, Y: e.Y})
			}
			require.EqualError(t, w.WriteTuples(op, append(members, "a"), append(keys, "")), "y is empty")
			want = append(want, api.Event{Op: api.OpDeleteKey, Y: "k"})
			require.NoError(t, w.Write(want[len(want)-1]))
		}
		require.NoError(t, w.Flush())
		require.Equal(t, want, rec.events)
		assert.Equal(t, len(want), w.Progress().Stored)
	}
}

func TestWriterStopsAtAnEventThatIsTooLargeForAnyMessage(t *testing.T) {
	rec := &recorder{maxPayload: 100}
	w := serve(t, rec.ServeHTTP).NewWriter(t.Context(), "r")
	events := numbered(200)
	require.EqualError(t, writeAll(w, events), "too large")
	stored := w.Progress().Stored
	assert.Equal(t, events[:stored], rec.events)
	assert.Len(t, events[stored].AppendJSON(nil), 100, "with its line break, the first event over the limit")
}

func TestWriterReportsItsProgressAfterAFailure(t *testing.T) {
	for name, c := range map[string]struct {
		fail   func(http.ResponseWriter)
		unsure bool
	}{
		"refusal":         {func(w http.ResponseWriter) { http.Error(w, `{"error":"full"}`, http.StatusInsufficientStorage) }, false},
		"time-out":        {func(w http.ResponseWriter) { http.Error(w, `{"error":"late"}`, http.StatusGatewayTimeout) }, true},
		"lost connection": {func(http.ResponseWriter) { panic(http.ErrAbortHandler) }, true},
	} {
		t.Run(name, func(t *testing.T) {
			rec := &recorder{maxPayload: 1 << 20, maxMessages: 2, fail: c.fail}
			w := serve(t, rec.ServeHTTP).NewWriter(t.Context(), "r")
			events := numbered(12_000)
			err := writeAll(w, events)
			require.Error(t, err)
			assert.Equal(t, err, w.Write(events[0]), "the failure is final")

			rec.mu.Lock()
			defer rec.mu.Unlock()
			want := client.Progress{Stored: len(rec.events), Seq: 2}
			if c.unsure {
				want.Unsure = rec.failed
			}
			assert.Equal(t, want, w.Progress())
			assert.Equal(t, events[:want.Stored], rec.events, "nothing follows a failure")
		})
	}
}

func TestWriterSendsASingleEventWithoutAFlush(t *testing.T) {
	rec := &recorder{maxPayload: 1 << 20}
	w := serve(t, rec.ServeHTTP).NewWriter(t.Context(), "r")
	require.EqualError(t, w.Write(api.Event{Op: api.OpInsert, X: "a"}), "y is empty")
	require.NoError(t, w.Write(numbered(1)[0]))
	require.Eventually(t, func() bool { return w.Progress().Stored == 1 }, time.Minute, 10*time.Millisecond)
	assert.NoError(t, w.Flush())
}
