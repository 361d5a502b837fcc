package footer

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"
)

const token = "WORD"

func TestABodyIsCompleteOnlyWithItsWholeFooter(t *testing.T) {
	end := Footer{Rows: 2, Guarded: true}
	for _, rows := range []string{"", "a,b\n", "\x1e", "\x1eWOR", "a\x1e\x1eWO\n" + string(end.Encode("OTHER")), strings.Repeat("\x1eW", 300)} {
		body := append([]byte(rows), end.Encode(token)...)
		for _, deliver := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.HalfReader, iotest.DataErrReader} {
			r := NewReader(deliver(bytes.NewReader(body)), token)
			require.NoError(t, iotest.TestReader(r, []byte(rows)))
			require.Equal(t, end, r.Footer)
			for cut := range body {
				got, err := io.ReadAll(NewReader(deliver(bytes.NewReader(body[:cut])), token))
				require.ErrorIs(t, err, io.ErrUnexpectedEOF, "%q", body[:cut])
				require.True(t, strings.HasPrefix(rows, string(got)))
			}
		}
	}
}

func TestARowIsNotHeldBackForTheNext(t *testing.T) {
	const row = "a\x1e,b\n"
	got, err := io.ReadAll(NewReader(iotest.TimeoutReader(strings.NewReader(row)), token))
	require.ErrorIs(t, err, iotest.ErrTimeout)
	require.Equal(t, row, string(got))
}
