package console_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

func TestBehindAProxyOnlyAWholeAnswerLooksWhole(t *testing.T) {
	s := newSite(t, "")
	s.link("logins", "laptop", "ann", "bob", "cy")
	s.origin = testbed.Nginx(t, s.daemon.HTTPURL())
	s.open("")
	s.press("Query", kb.Enter)
	s.awaitRows("Rows", "ann|bob", "ann|cy", "bob|cy")

	// This proxy cuts an answer off after its first row, and makes that look like a normal end.
	target, err := url.Parse(s.origin)
	require.NoError(t, err)
	cutter := httputil.NewSingleHostReverseProxy(target)
	cutter.ModifyResponse = func(r *http.Response) error {
		if r.Request.URL.Path != "/v1/query" || r.Request.URL.Query().Has("count") {
			return nil
		}
		defer r.Body.Close()
		rows, err := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(rows[:bytes.IndexByte(rows, '\n')+1]))
		return err
	}
	server := httptest.NewServer(cutter)
	defer server.Close()
	s.origin = server.URL
	s.open("")
	s.press("Query", kb.Enter)
	s.awaitText("#view", "The answer was cut short")
}
