package httpapi

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAShortAnswerIsCoalescedButNotDelayedForLong(t *testing.T) {
	for _, isSlow := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			w := httptest.NewRecorder()
			s := &stream{
				w: w, control: http.NewResponseController(w), request: httptest.NewRequest(http.MethodGet, "/", nil),
				isLikelyShort: true, stopShortening: func() bool { return true },
			}
			require.NoError(t, s.Begin(1))
			_, err := s.Write([]byte("a,b\n"))
			require.NoError(t, err)
			if isSlow {
				time.Sleep(2 * coalesceTime)
			}
			s.close()
			time.Sleep(2 * coalesceTime)
			require.Equal(t, isSlow, w.Flushed, "nothing may be flushed once the handler has returned")
			require.Equal(t, "a,b\n", w.Body.String())
		})
	}
}
