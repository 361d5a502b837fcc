package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nats.go/micro"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/server/daemon"
	"github.com/costar-db/costar/internal/testkit/testbed"
	"github.com/costar-db/costar/internal/wire/routes"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A deployment is a daemon, with a producer and a reader connected to it.
type deployment struct {
	*client.Client
	nc *nats.Conn
	js jetstream.JetStream
	// seq is the sequence of the last published message. Reads wait for it.
	seq uint64
}

func deploy(t *testing.T) *deployment {
	config := daemon.DefaultConfig()
	config.DataDir, config.HTTPAddr, config.NATSListen = t.TempDir(), "127.0.0.1:0", "127.0.0.1:0"
	running, err := daemon.Start(context.Background(), config)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, running.Close()) })
	require.NoError(t, running.WaitReady(t.Context()))

	d := &deployment{}
	d.Client, err = client.New(client.Config{URL: running.HTTPURL()})
	require.NoError(t, err)
	t.Cleanup(d.Close)
	d.nc = testbed.Connect(t, running.NATSURL()).Conn()
	d.js, err = jetstream.New(d.nc, jetstream.WithDefaultTimeout(testbed.Patience))
	require.NoError(t, err)
	return d
}

// An event is encoded with encoding/json, as a producer that does not use costar's client would do.
type event struct {
	Op string   `json:"op"`
	X  string   `json:"x,omitempty"`
	Y  []string `json:"y,omitempty"`
}

// publish sends one message over NATS.
func (d *deployment) publish(t *testing.T, relation, payload string) {
	ack, err := d.js.Publish(t.Context(), "costar.events."+relation, []byte(payload))
	require.NoError(t, err)
	d.seq = ack.Sequence
}

// send publishes one event for each row, over NATS. A row is a member followed by the parts of a key.
func (d *deployment) send(t *testing.T, relation, op string, rows [][]string) {
	for chunk := range slices.Chunk(rows, 5000) {
		events := make([]event, len(chunk))
		for i, row := range chunk {
			events[i] = event{op, row[0], row[1:]}
		}
		payload, err := json.Marshal(events)
		require.NoError(t, err)
		d.publish(t, relation, string(payload))
	}
}

// request parses parameters such as "k=3 combinations". The request waits for everything that was published.
func (d *deployment) request(t *testing.T, relation, params string) api.Request {
	values := url.Values{"relation": {relation}}
	for param := range strings.FieldsSeq(params) {
		name, value, found := strings.Cut(param, "=")
		if !found {
			value = "true"
		}
		values.Add(name, value)
	}
	req, err := routes.Explain.Parse(values)
	require.NoError(t, err)
	req.MinSeq = d.seq
	return req
}

// stream writes an answer to w as plain CSV, and returns the number of rows that its trailer reports.
func (d *deployment) stream(t *testing.T, req api.Request, w io.Writer) uint64 {
	req.Format, req.Raw = api.CSV, true
	stream, err := d.Stream(t.Context(), req)
	require.NoError(t, err)
	defer stream.Close()
	_, err = stream.WriteTo(w)
	require.NoError(t, err)
	return stream.Rows
}

// rows returns an answer over HTTP, sorted, with commas between members.
func (d *deployment) rows(t *testing.T, req api.Request) (rows []string) {
	for row, err := range d.Query(t.Context(), req) {
		require.NoError(t, err)
		rows = append(rows, strings.Join(row.Members, ","))
	}
	slices.Sort(rows)
	return rows
}

// pagedRows is like rows, but uses NATS requests. It also returns the number of pages.
func (d *deployment) pagedRows(t *testing.T, request string) (rows []string, pages int) {
	for subject, body := "costar.api.query", []byte(request); subject != ""; pages++ {
		reply, err := d.nc.Request(subject, body, testbed.Patience)
		require.NoError(t, err)
		require.Empty(t, reply.Header.Get(micro.ErrorHeader))
		var page struct {
			Rows [][]string
			Next string
		}
		require.NoError(t, json.Unmarshal(reply.Data, &page))
		for _, row := range page.Rows {
			rows = append(rows, strings.Join(row, ","))
		}
		subject, body = page.Next, nil
	}
	slices.Sort(rows)
	return rows, pages
}

// countRows returns the number of rows in an answer, after checking that its
// lines, its trailer and count=true agree.
func (d *deployment) countRows(t *testing.T, req api.Request) uint64 {
	var lines lineCounter
	claimed := d.stream(t, req, &lines)
	require.EqualValues(t, lines-1, claimed, "the trailer")
	count, err := d.Count(t.Context(), req)
	require.NoError(t, err)
	require.Equal(t, claimed, count.Count.Uint64(), "count=true")
	return claimed
}

type lineCounter int

func (c *lineCounter) Write(p []byte) (int, error) {
	*c += lineCounter(bytes.Count(p, []byte("\n")))
	return len(p), nil
}
