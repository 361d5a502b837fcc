package table

import (
	"io"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

// result is all that a user learns from reading a file.
type result struct {
	tuples  []tuple
	summary Summary
	told    string // the assumptions and the notes
	err     error
}

func read(t require.TestingT, content string, o Options) result {
	return readFrom(t, strings.NewReader(content), o)
}

func readFrom(t require.TestingT, src io.Reader, o Options) (got result) {
	r, err := Open(src, o)
	if err != nil {
		return result{err: err}
	}
	for x, y := range r.All() {
		require.NoError(t, api.Event{Op: api.OpInsert, X: x, Y: y}.Validate())
		got.tuples = append(got.tuples, tuple{x, y})
	}
	got.summary, got.err = r.Summary(), r.Err()
	got.told = strings.Join(append(got.summary.Assumed, got.summary.Notes()...), "\n")
	require.Equal(t, len(got.tuples), got.summary.Rows)
	require.NoError(t, r.Close())
	return got
}
