package httpapi_test

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/httpapi"
	"github.com/costar-db/costar/internal/server/query/querytest"
)

const (
	postEvents = "POST /v1/relations/logins/events"
	insertErin = `{"op":"insert","x":"erin","y":"phone"}`
)

func TestAnswersHaveTheirDocumentedShape(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	const logins = `{"name":"logins","seq":1,"tuples":6,"members":4,"keys":3,"max_degree":3,"records":0,
		"join_size":{"2":14,"3":36,"4":98,"5":276,"6":794,"7":2316,"8":6818}}`
	for path, want := range map[string]string{
		"/v1/relations":                   `{"seq":1,"relations":[` + logins + `]}`,
		"/v1/relations/logins?min_seq=1":  logins,
		"/v1/relations/logins/hubs?top=1": fmt.Sprintf(`{"seq":1,"hubs":[{"key":"wifi","degree":3,"share":%v}]}`, 9.0/14),
		"/v1/relations/logins/degrees":    `{"seq":1,"degrees":[{"degree":1,"keys":1},{"degree":2,"keys":1},{"degree":3,"keys":1}]}`,
		"/v1/rejected":                    `{"rejected":[]}`,
		"/healthz":                        `{"status":"alive"}`,
		"/readyz":                         `{"status":"ready"}`,

		"/v1/query?relation=logins&count=true":  `{"seq":1,"count":10}`,
		"/v1/query?relation=logins&member=dave": `{"x1":"dave","x2":"dave"}`,
	} {
		assert.JSONEq(t, want, s.get(path).ok(), path)
	}
}

func TestExplainGivesAMissingBoundAsNull(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	var fields map[string]json.RawMessage
	require.NoError(t, json.Unmarshal([]byte(s.get("/v1/explain?relation=logins&min_shared=2&analyze=true").ok()), &fields))
	for _, name := range []string{"seq", "algorithm", "reason", "candidates", "steps", "max_delay"} {
		assert.Contains(t, fields, name)
	}
	assert.Equal(t, "null", string(fields["delay_bound"]))
	assert.Equal(t, "4", string(fields["rows"]))
}

func TestRowsComeWithSequenceAndTrailer(t *testing.T) {
	inBothProtocols(t, httpapi.Config{}, func(t *testing.T, s *site) {
		for path, want := range map[string][]querytest.Pair{
			"/v1/query?relation=logins&format=csv":           querytest.Join(querytest.Logins),
			"/v1/query?relation=logins&format=csv&limit=0":   {},
			"/v1/query?relation=logins&format=csv&member=no": {},
			"/v1/relations/logins/tuples?format=csv":         querytest.Logins,
		} {
			a := s.get(path)
			records, err := csv.NewReader(strings.NewReader(a.ok())).ReadAll()
			require.NoError(t, err)
			var rows []querytest.Pair
			for _, record := range records[1:] {
				rows = append(rows, querytest.Pair(record))
			}
			assert.ElementsMatch(t, want, rows, path)
			assert.Contains(t, a.Header.Get("Content-Type"), "text/csv")
			assert.Equal(t, "1", a.Header.Get(api.HeaderSeq))
			assert.Equal(t, fmt.Sprint(len(want)), a.Trailer.Get(api.TrailerRows), path)
		}

		empty := s.get("/v1/query?relation=logins&limit=0")
		assert.Empty(t, empty.ok())
		assert.Equal(t, "0", empty.Trailer.Get(api.TrailerRows))
	})
}

func TestArrowsOwnReaderOpensTheAnswer(t *testing.T) {
	reader, err := ipc.NewReader(newSite(t, httpapi.Config{}).get("/v1/query?relation=logins&format=arrow").Body)
	require.NoError(t, err)
	defer reader.Release()
	var rows int64
	for reader.Next() {
		rows += reader.RecordBatch().NumRows()
	}
	require.NoError(t, reader.Err())
	assert.EqualValues(t, 10, rows)
}

func TestATrailerReportsGuardedFormulas(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	s.Insert("sheet", querytest.Pair{"=1+1", "k"})

	guarded := s.get("/v1/query?relation=sheet&format=csv")
	assert.Equal(t, "x1,x2\n'=1+1,'=1+1\n", guarded.ok())
	assert.Equal(t, "true", guarded.Trailer.Get(api.TrailerGuarded))

	raw := s.get("/v1/query?relation=sheet&format=csv&raw=true")
	assert.Equal(t, "x1,x2\n=1+1,=1+1\n", raw.ok())
	assert.Empty(t, raw.Trailer.Get(api.TrailerGuarded))
}

func TestEveryRefusalIsJSONAndChangesNothing(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	for _, c := range []struct {
		line, body string
		status     int
		mentions   string
	}{
		{"GET /", "", 404, "no route"},
		{"GET /v1/relations/logins/", "", 404, "no route"},
		{"GET /debug/pprof/", "", 404, "no route"},
		{"GET /v1/relations/other", "", 404, "other"},
		{"GET /v1/relations/other/tuples", "", 404, "other"},
		{"GET /v1/query?relation=logins,other", "", 404, "other"},
		{"GET /v1/watch?relation=other", "", 404, "other"},
		{"POST /v1/query", "", 405, "POST"},
		{"GET /v1/relations/logins/events", "", 405, "GET"},
		{"GET /v1/query?relation=logins&max_degree=0", "", 400, "max_degree"},
		{"GET /v1/query?relation=logins&skip_key=a;b", "", 400, "semicolon"},
		{"GET /v1/query?relation=logins&skip_key=100%", "", 400, "escape"},
		{"GET /v1/query?relation=logins&algorithm=path", "", 400, "algorithm"},
		{"GET /v1/relations/logins?relation=other", "", 400, "relation"},
		{"GET /v1/relations/logins/hubs?limit=1", "", 400, "limit"},
		{"GET /v1/relations?snapshot=old", "", 410, "pin"},
		{"DELETE /v1/relations/logins?member=alice", "", 400, "member"},
		{"DELETE /v1/relations/other", "", 404, "other"},
		{"DELETE /v1/relations/a.b", "", 400, "a.b"},
		{"POST /v1/snapshots?ttl=10", "", 400, "ttl"},
		{"POST /v1/snapshots?ttl=0s", "", 400, "ttl"},
		{"POST /v1/snapshots?ttl=1s&ttl=2s", "", 400, "ttl"},
		{"POST /v1/relations/%3E/events", insertErin, 400, ">"},
		{postEvents + "?sync=true", insertErin, 400, "sync"},
		{postEvents, insertErin + "\n" + `{"op":"insert","x":"frank","y":null}`, 400, "line 2"},
		{postEvents, "", 400, "empty"},
		{postEvents, "[]", 400, "no event"},
		{postEvents, insertErin + strings.Repeat(" ", querytest.MaxPayload), 413, "limit"},
	} {
		t.Log(c.line)
		assert.Contains(t, s.do(c.line, c.body).refused(c.status), c.mentions, c.line)
	}
	assert.Equal(t, "DELETE, GET, HEAD", s.do("PUT /v1/relations/logins", "").Header.Get("Allow"))
	s.do(postEvents, insertErin, "Content-Encoding: gzip").refused(http.StatusUnsupportedMediaType)
	s.do(postEvents, insertErin, "Idempotency-Key: é").refused(http.StatusBadRequest)
	s.do(postEvents, insertErin, "Idempotency-Key: a", "Nats-Msg-Id: b").refused(http.StatusBadRequest)
	assert.EqualValues(t, 1, s.Store.Seq())
}

func TestABodyOfUnknownLengthIsHeldToTheLimit(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	for size, want := range map[int]int{querytest.MaxPayload: http.StatusOK, querytest.MaxPayload + 1: http.StatusRequestEntityTooLarge} {
		_, reader := s.raw(fmt.Sprintf("%s HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%-*s\r\n0\r\n\r\n", postEvents, size, size, insertErin))
		status, err := reader.ReadString('\n')
		require.NoError(t, err)
		assert.Contains(t, status, fmt.Sprint(want))
	}
}

func TestWritesPinsAndDrops(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	var pin api.Pin
	s.do("POST /v1/snapshots", "").ok()
	require.NoError(t, json.Unmarshal([]byte(s.do("POST /v1/snapshots?ttl=5m", "").ok()), &pin))
	assert.EqualValues(t, 3, pin.Seq)
	pins := s.Pins()
	assert.InDelta(t, 5, pins[0].Expires.Sub(pins[1].Expires).Minutes(), 1, "the default ttl is ten minutes")

	for _, header := range []string{"Idempotency-Key: once", "Nats-Msg-Id: once"} {
		assert.JSONEq(t, `{"seq":4,"events":2}`, s.do(postEvents, insertErin+"\n"+insertErin, header).ok())
	}
	const count = "/v1/query?relation=logins&count=true"
	assert.JSONEq(t, `{"seq":4,"count":13}`, s.get(count).ok())

	assert.JSONEq(t, `{"seq":5}`, s.do("DELETE /v1/relations/logins", "").ok())
	s.get(count).refused(http.StatusNotFound)
	assert.JSONEq(t, `{"seq":3,"count":10}`, s.get(count+"&snapshot="+pin.ID).ok())

	assert.Equal(t, http.StatusNoContent, s.do("DELETE /v1/snapshots/"+pin.ID, "").StatusCode)
	s.get(count + "&snapshot=" + pin.ID).refused(http.StatusGone)
}

func TestAnUnhealthyDaemonIsAliveButNotReady(t *testing.T) {
	s := newSite(t, httpapi.Config{})
	s.Fail(errors.New("sequences 5 to 9 are missing"))
	s.get("/healthz").ok()
	assert.Contains(t, s.get("/readyz").refused(http.StatusServiceUnavailable), "5 to 9")
}
