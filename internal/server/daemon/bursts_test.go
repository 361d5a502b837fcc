package daemon

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"
)

func TestLargeUploadsWaitTheirTurnAndSmallOnesDoNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const mib = 1 << 20
		var received atomic.Int64
		finish := make(chan struct{})
		handler := limitUploads(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			received.Add(1)
			<-finish
		}), 3*mib, 2*mib)
		send := func(size int, announced int64) int64 {
			request := httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(make([]byte, size)))
			request.ContentLength = announced
			go handler.ServeHTTP(httptest.NewRecorder(), request)
			synctest.Wait()
			return received.Load()
		}
		require.EqualValues(t, 1, send(2*mib, 2*mib))
		require.EqualValues(t, 1, send(2*mib, 2*mib), "there is no room for a second")
		require.EqualValues(t, 1, send(mib, -1), "nor for a large one of unknown length")
		require.EqualValues(t, 2, send(100, 100))
		require.EqualValues(t, 3, send(100, -1))

		close(finish)
		synctest.Wait()
		require.EqualValues(t, 5, received.Load())
	})
}
