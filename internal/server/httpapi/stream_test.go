package httpapi_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/httpapi"
	"github.com/costar-db/costar/internal/server/query/querytest"
)

// shortStall is long enough for a client that does not stall, on a busy machine.
const shortStall = time.Second

func (s *site) insertHub() { s.Insert("hub", querytest.Hub(1000)...) }

func TestAStalledReaderDelaysNoUpdateAndLeaksNothing(t *testing.T) {
	inBothProtocols(t, httpapi.Config{Stall: time.Hour}, func(t *testing.T, s *site) {
		s.insertHub()
		for _, path := range []string{endless, endless + "&format=arrow", "/v1/watch?relation=hub&initial=true"} {
			stalled := s.get(path)
			_, err := stalled.Body.Read(make([]byte, 1))
			require.NoError(t, err, "rows come long before the answer is complete")

			for i := range 20 {
				s.do("POST /v1/relations/hub/events", fmt.Sprintf(`{"op":"insert","x":%d,"y":"hub"}`, i)).ok()
			}
			assert.Positive(t, s.Store.OpenSnapshots())
			require.NoError(t, stalled.Body.Close())
			s.AwaitSnapshots(t, 0)
		}
	})
}

func TestWorkWithNoOutputStopsWhenTheClientLeaves(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	s.insertHub()
	for _, path := range []string{"/v1/explain?relation=hub&k=8&analyze=true", "/v1/watch?relation=hub"} {
		conn, _ := s.raw("GET " + path + " HTTP/1.1\r\nHost: localhost\r\n\r\n")
		s.AwaitSnapshots(t, 1)
		require.NoError(t, conn.Close())
		s.AwaitSnapshots(t, 0)
	}
}

func TestAStalledReaderIsDisconnectedWithAnError(t *testing.T) {
	inBothProtocols(t, httpapi.Config{Stall: shortStall}, func(t *testing.T, s *site) {
		t.Parallel()
		s.insertHub()
		stalled := s.get(endless)
		s.AwaitSnapshots(t, 0)
		_, err := io.Copy(io.Discard, stalled.Body)
		require.Error(t, err)
		assert.Empty(t, stalled.Trailer.Get(api.TrailerRows))
	})
}

func TestAnIdleWatchIsNotTakenForStalled(t *testing.T) {
	inBothProtocols(t, httpapi.Config{Stall: shortStall}, func(t *testing.T, s *site) {
		t.Parallel()
		feed := bufio.NewScanner(s.get("/v1/watch?relation=logins&combinations=true").Body)
		time.Sleep(2 * shortStall)
		s.do(postEvents, insertErin).ok()
		for _, want := range []string{`{"seq":1}`, `{"op":"insert","x1":"dave","x2":"erin"}`, `{"seq":2}`} {
			require.True(t, feed.Scan(), feed.Err())
			assert.Equal(t, want, feed.Text())
		}
	})
}

func TestAStalledSenderIsDisconnected(t *testing.T) {
	s := newSite(t, httpapi.Config{Stall: shortStall})
	const halfSent = " HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n" + insertErin
	_, read := s.raw(postEvents + halfSent)
	_, unread := s.raw("POST /v1/unknown" + halfSent)

	answer, err := io.ReadAll(read)
	require.NoError(t, err)
	assert.Contains(t, string(answer), "408 Request Timeout")
	_, err = io.ReadAll(unread)
	require.NoError(t, err, "the server closes the connection")
	assert.EqualValues(t, 1, s.Store.Seq())
}

func TestStoppingAbortsAQueryAndSendsAWatchTheReason(t *testing.T) {
	inBothProtocols(t, httpapi.Config{Stall: time.Hour}, func(t *testing.T, s *site) {
		t.Parallel()
		s.insertHub()
		stalled, reading, watch := s.get(endless), s.get(endless), s.get("/v1/watch?relation=logins")
		s.Service.Close()

		_, err := io.Copy(io.Discard, reading.Body)
		require.Error(t, err, "a cut answer must not look whole")
		assert.Regexp(t, `^\{"seq":2\}\n\{"error":"the daemon is stopping","hint":".+","code":"stopping","retry":true\}\n$`, watch.ok())
		s.AwaitSnapshots(t, 0)
		_, err = io.Copy(io.Discard, stalled.Body)
		require.Error(t, err)
		s.get(endless).refused(http.StatusServiceUnavailable)
	})
}

func TestATruncatedAnswerIsDetectedInHTTP10(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("other systems may report a reset as a plain end")
	}
	s := newSite(t, httpapi.Config{})
	s.insertHub()
	_, reader := s.raw("GET " + endless + " HTTP/1.0\r\n\r\n")
	_, err := reader.ReadByte()
	require.NoError(t, err)
	s.Service.Close()
	_, err = io.Copy(io.Discard, reader)
	assert.ErrorContains(t, err, "reset")
}

func TestHeadRunsNoQuery(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	s.insertHub()
	for _, path := range []string{endless, "/v1/watch?relation=hub"} {
		head := s.do("HEAD "+path, "")
		assert.Empty(t, head.ok())
		assert.Equal(t, "2", head.Header.Get(api.HeaderSeq))
		s.AwaitSnapshots(t, 0)
	}
}

// BenchmarkQuery measures the speed of the transport: the rows of one hub cost
// next to nothing to find.
func BenchmarkQuery(b *testing.B) {
	s := newSite(b, httpapi.Config{})
	s.Insert("hub", querytest.Hub(3000)...)
	for name, params := range map[string]string{"first row": "limit=1", "csv": "format=csv", "ndjson": "format=ndjson", "arrow": "format=arrow"} {
		b.Run(name, func(b *testing.B) {
			buffer := make([]byte, 256<<10)
			for b.Loop() {
				body := s.get("/v1/query?relation=hub&" + params).Body
				n, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, body, buffer)
				require.NoError(b, err)
				b.SetBytes(n)
			}
		})
	}
}
