package console

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/wire/routes"
)

func get(path string, header http.Header) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, path, nil)
	r.Header = header
	Handler().ServeHTTP(w, r)
	return w
}

func TestEveryFileIsServedWithATypeAndThePolicy(t *testing.T) {
	require.NoError(t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		w := get("/"+strings.TrimSuffix(name, "index.html"), nil)
		assert.Equal(t, http.StatusOK, w.Code, name)
		assert.NotEmpty(t, w.Header().Get("Content-Type"), name)
		assert.Contains(t, w.Header().Get("Content-Security-Policy"), "default-src 'none'", name)
		assert.NotContains(t, w.Header().Get("Content-Security-Policy"), "unsafe", name)
		return nil
	}))
}

func TestTheQueryFormOffersEveryChoice(t *testing.T) {
	form := get("/static/views/query.js", nil).Body.String() + get("/"+evidenceModulePath, nil).Body.String()
	choices := 0
	for _, param := range routes.Query.Params() {
		for _, choice := range param.Choices {
			choices++
			assert.True(t, strings.Contains(form, `"`+choice+`"`), "%s=%s is missing", param.Name, choice)
		}
	}
	assert.Positive(t, choices)
}

func TestNothingElseIsServed(t *testing.T) {
	for _, path := range []string{"/static/", "/static/views", "/static/missing.js", "/console.go", "/static/%2e%2e/index.html"} {
		assert.Equal(t, http.StatusNotFound, get(path, nil).Code, path)
	}
}

func TestAFileIsSentAgainOnlyIfItDiffers(t *testing.T) {
	cached := http.Header{"If-None-Match": {get("/", nil).Header().Get("ETag")}}
	assert.Equal(t, http.StatusNotModified, get("/", cached).Code)
	assert.Equal(t, http.StatusOK, get("/static/main.js", cached).Code)
}
