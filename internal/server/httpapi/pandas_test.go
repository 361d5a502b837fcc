package httpapi_test

import (
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/server/httpapi"
	"github.com/costar-db/costar/internal/server/query/querytest"
)

func TestTheRecipeForPandasKeepsValuesAsTheyAre(t *testing.T) {
	pythons := []string{"python3", "/usr/bin/python3"}
	found := slices.IndexFunc(pythons, func(python string) bool { return exec.Command(python, "-c", "import pandas").Run() == nil })
	if found < 0 {
		t.Skip("no python3 has pandas")
	}
	page, err := os.ReadFile("../../../docs/recipes.md")
	require.NoError(t, err)
	recipe := regexp.MustCompile("(?s)```python\n(.*?)```").FindSubmatch(page)
	require.NotNil(t, recipe)

	s := newSite(t, httpapi.Config{})
	for _, member := range []string{"007", "=1", "NA"} {
		s.Insert("logins", querytest.Pair{member, "odd"})
	}
	script := strings.Replace(string(recipe[1]), "http://localhost:7827", s.server.URL, 1) + "print(sorted(pairs.values.tolist())[:3])"
	out, err := exec.Command(pythons[found], "-c", script).CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.Contains(t, string(out), `[['007', '=1', 1], ['007', 'NA', 1], ['=1', 'NA', 1]]`)
}
