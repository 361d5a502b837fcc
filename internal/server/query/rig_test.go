package query_test

import (
	"bytes"
	"encoding/json"
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
	"github.com/costar-db/costar/internal/wire/routes"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type pair = querytest.Pair

// withLogins returns a backend at sequence 1.
func withLogins(t *testing.T, limits query.Limits) *querytest.Backend {
	b := querytest.New(t, limits)
	b.Insert("logins", querytest.Logins...)
	return b
}

func request(t require.TestingT, route routes.Route, rawQuery string) api.Request {
	values, err := url.ParseQuery(rawQuery)
	require.NoError(t, err)
	r, err := route.Parse(values)
	require.NoError(t, err)
	return r
}

func requireStatus(t *testing.T, status int, err error) api.Error {
	t.Helper()
	var failure *api.Error
	require.ErrorAs(t, err, &failure)
	require.Equal(t, status, failure.Status, failure.Message)
	require.NotEmpty(t, failure.Hint)
	return *failure
}

// A recorder is an output that keeps everything.
type recorder struct {
	bytes.Buffer
	seq   uint64
	begun bool
}

func (r *recorder) Begin(seq uint64) error {
	r.seq, r.begun = seq, true
	return nil
}

// A writeFunc is an output that leaves writes to a function.
type writeFunc func([]byte) error

func (writeFunc) Begin(uint64) error            { return nil }
func (f writeFunc) Write(p []byte) (int, error) { return len(p), f(p) }

func decodeLines(t require.TestingT, data []byte) []api.Change {
	var lines []api.Change
	for line := range bytes.Lines(data) {
		var change api.Change
		require.NoError(t, json.Unmarshal(line, &change))
		lines = append(lines, change)
	}
	return lines
}

func decodePairs(t require.TestingT, ndjson []byte) []pair {
	rows := []pair{}
	for _, line := range decodeLines(t, ndjson) {
		rows = append(rows, pair{line.X1, line.X2})
	}
	return querytest.Sorted(rows)
}
