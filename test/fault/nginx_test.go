package fault

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

// behindNginx starts a daemon behind nginx, and loads a relation named "hub", whose 100
// members share one key.
func behindNginx(t *testing.T) (d *daemon, url string, c *client.Client) {
	d = serve(t, "--data", t.TempDir(), "--nats-listen", "127.0.0.1:0")
	url = testbed.Nginx(t, d.http)
	c, err := client.New(client.Config{URL: url})
	require.NoError(t, err)
	t.Cleanup(c.Close)
	var events []api.Event
	for i := range 100 {
		events = append(events, api.Event{Op: api.OpInsert, X: fmt.Sprint("=\x1e", i), Y: "k"})
	}
	_, err = c.Apply(t.Context(), "hub", events...)
	require.NoError(t, err)
	return d, url, c
}

func get(t *testing.T, url string) io.Reader {
	response, err := http.Get(url)
	require.NoError(t, err)
	t.Cleanup(func() { response.Body.Close() })
	require.Equal(t, http.StatusOK, response.StatusCode)
	return response.Body
}

// content returns an answer as text. It omits Arrow's batch boundaries, which depend on timing.
func content(t *testing.T, format string, body []byte) (text string) {
	if format != "arrow" {
		return string(body)
	}
	rest := bytes.NewReader(body)
	reader, err := ipc.NewReader(rest)
	require.NoError(t, err)
	defer reader.Release()
	for reader.Next() {
		for batch, i := reader.RecordBatch(), 0; i < int(batch.NumRows()); i++ {
			text += fmt.Sprintln(batch.Column(0).ValueStr(i), batch.Column(1).ValueStr(i))
		}
	}
	require.NoError(t, reader.Err())
	require.Zero(t, rest.Len(), "bytes after the end")
	return text
}

func TestWholeAnswersPassThroughNginx(t *testing.T) {
	d, url, c := behindNginx(t)
	for _, format := range []string{"csv", "tsv", "ndjson", "arrow"} {
		for command, path := range map[string]string{
			"export hub":                    "/v1/relations/hub/tuples?",
			"query hub --member =\x1e7":     "/v1/query?relation=hub&member=%3D%1E7&",
			"query hub --member nobody-has": "/v1/query?relation=hub&member=nobody-has&",
		} {
			direct, err := io.ReadAll(get(t, d.http+path+"format="+format))
			require.NoError(t, err)
			plain, err := io.ReadAll(get(t, url+path+"format="+format))
			require.NoError(t, err)
			assert.Equal(t, content(t, format, direct), content(t, format, plain), "a client that asks for no footer gets none")
			printed, err := exec.Command(binary, append(strings.Fields(command), "--format", format, "--server", url)...).Output()
			require.NoError(t, err, command)
			assert.Equal(t, content(t, format, direct), content(t, format, printed), command)
		}
	}

	request := client.From("hub")
	request.K, request.Format = 3, api.CSV
	stream, err := c.Stream(t.Context(), request)
	require.NoError(t, err)
	defer stream.Close()
	rows, err := io.ReadAll(stream)
	require.NoError(t, err)
	assert.Equal(t, 1+1_000_000, strings.Count(string(rows), "\n"))
	assert.EqualValues(t, 1_000_000, stream.Rows)
	assert.True(t, stream.Guarded)
}

func TestCutAnswersNeverLookWholeThroughNginx(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, os.Kill} {
		t.Run(signal.String(), func(t *testing.T) {
			d, url, c := behindNginx(t)
			endless := client.From("hub")
			endless.K = 8
			stream, err := c.Stream(t.Context(), endless)
			require.NoError(t, err)
			defer stream.Close()
			plain := get(t, url+"/v1/query?relation=hub&k=8")

			require.NoError(t, d.cmd.Process.Signal(signal))
			<-d.ended
			for _, body := range []io.Reader{stream, plain} {
				_, err = io.Copy(io.Discard, body)
				assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
			}
		})
	}
}
