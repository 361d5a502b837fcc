package table

import (
	"io"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/mapping"
)

type tuple struct{ x, y string }

func xy(x string, y ...string) Options { return Options{Options: mapping.Options{X: x, Y: y}} }

// A result is everything that a user learns from reading a file.
type result struct {
	tuples   []tuple
	summary  Summary
	messages string // the assumptions and the notes
	err      error
}

func read(t require.TestingT, content string, o Options) result {
	return readFrom(t, strings.NewReader(content), o)
}

func readFrom(t require.TestingT, src io.Reader, o Options) result {
	r, err := Open(src, "file.csv", o)
	if err != nil {
		return result{err: err}
	}
	return drain(t, r)
}

func drain(t require.TestingT, r *Reader) (got result) {
	got.err = r.Read(func(batch *mapping.Batch) error {
		members, keys := batch.Members, batch.Keys
		for i, x := range members {
			if err := (api.Event{Op: api.OpInsert, X: x, Y: keys[i]}).Validate(); err != nil {
				require.NoError(t, err)
			}
			got.tuples = append(got.tuples, tuple{strings.Clone(x), strings.Clone(keys[i])})
		}
		return nil
	})
	got.summary = r.Summary()
	got.messages = strings.Join(append(got.summary.Assumed, got.summary.Notes()...), "\n")
	require.Equal(t, len(got.tuples), got.summary.Rows)
	require.NoError(t, r.Close())
	return got
}
