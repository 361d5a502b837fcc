package test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/server/telemetry"
	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/store/relation"
)

func readFile(t *testing.T, name string) string {
	t.Helper()
	content, err := os.ReadFile(name)
	require.NoError(t, err)
	return string(content)
}

// dashboardExpressions returns each panel's queries as Grafana would send
// them, with every daemon and relation chosen.
func dashboardExpressions(t *testing.T) []string {
	t.Helper()
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	require.NoError(t, json.Unmarshal([]byte(readFile(t, "../grafana/dashboards/costar.json")), &dashboard))
	variables := strings.NewReplacer("$instance", ".*", "$relation", ".*", "$__rate_interval", "20s")
	var expressions []string
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			expressions = append(expressions, variables.Replace(target.Expr))
		}
	}
	require.NotEmpty(t, expressions)
	return expressions
}

func TestDashboardAlertsAndManualAgreeWithTheMetrics(t *testing.T) {
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		tx.Insert("logins", "ann", "laptop")
		tx.Edit("visits", new(relation.Components), nil)
	})
	m := telemetry.New(store, nil)
	m.WatchOverload(func() telemetry.Overload { return telemetry.Overload{} })
	m.WatchFeeds(func() []api.Feed { return []api.Feed{{Name: "links"}} })
	m.EventRejected("syntax", 1)
	scrape := httptest.NewRecorder()
	m.Handler().ServeHTTP(scrape, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	follow.New(follow.Config{}).MetricsHandler("logins").ServeHTTP(scrape, httptest.NewRequest(http.MethodGet, "/metrics", nil))

	metricName := regexp.MustCompile(`\bcostar_\w+`)
	manual := readFile(t, "../../docs/monitoring.md")
	uses := strings.Join(dashboardExpressions(t), "\n") + readFile(t, "../prometheus/alerts.yml") + manual
	assert.Subset(t, metricName.FindAllString(scrape.Body.String(), -1), metricName.FindAllString(uses, -1))

	for _, family := range regexp.MustCompile(`# TYPE (costar_\w+)`).FindAllStringSubmatch(scrape.Body.String(), -1) {
		assert.Contains(t, metricName.FindAllString(manual, -1), family[1], "the manual lacks a metric")
	}
}
