//go:build docker

package test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

func TestCompose(t *testing.T) {
	natsAddress := reservePort(t, "NATS_PORT")
	costar := "http://" + reservePort(t, "COSTAR_PORT")
	prometheus := "http://" + reservePort(t, "PROMETHEUS_PORT")
	grafana := "http://" + reservePort(t, "GRAFANA_PORT")
	shop := "postgres://postgres:costar@" + reservePort(t, "POSTGRES_PORT") + "/shop"
	withGrafana := os.Getenv("TEST_WITHOUT_GRAFANA") == ""
	up := func(services ...string) {
		compose(t, append([]string{"--profile", "demo", "--profile", "postgres", "up", "-d", "--no-build"}, services...)...)
	}
	publish := func(events string) uint64 {
		js := connect(t, natsAddress)
		defer js.Conn().Close()
		ack, err := js.Publish(t.Context(), "costar.events.orders", []byte(events))
		require.NoError(t, err)
		return ack.Sequence
	}

	t.Log("events published to NATS come back as rows")
	up("costar")
	awaitHealthy(t, "nats", "costar")
	seq := publish(`[{"op":"insert","x":"tea","y":1}, {"op":"insert","x":"milk","y":1},
		{"op":"insert","x":"tea","y":2}, {"op":"insert","x":"cake","y":2}]`)
	query := fmt.Sprint(costar, "/v1/query?relation=orders&combinations=true&min_seq=", seq)
	want := []string{"milk,tea", "cake,tea"}
	assert.ElementsMatch(t, want, rows(t, query))

	t.Log("they survive down and up")
	compose(t, "down")
	up("costar", "prometheus", "demo", "follow")
	awaitHealthy(t, "nats", "costar", "prometheus")
	assert.ElementsMatch(t, want, rows(t, query))

	_, err := fetch(http.MethodPut, costar+"/v1/feeds/links", `{"relation":"orders","combinations":true,"max_degree":10}`)
	require.NoError(t, err)

	t.Log("the demo profile feeds a relation")
	eventually(t, "the demo's tuples", func() error {
		logins, err := fetchJSON[api.Relation](http.MethodGet, costar+"/v1/relations/logins", "")
		if err == nil && logins.Tuples == 0 {
			return fmt.Errorf("logins is empty at sequence %d", logins.Seq)
		}
		return err
	})

	t.Log("the postgres profile follows a table")
	database, err := pgx.Connect(t.Context(), shop)
	require.NoError(t, err)
	defer database.Close(t.Context())
	_, err = database.Exec(t.Context(), "INSERT INTO logins (account, ip) VALUES ('carol', '192.0.2.2')")
	require.NoError(t, err)
	eventually(t, "the table's tuples", func() error {
		followed, err := fetchJSON[api.Relation](http.MethodGet, costar+"/v1/relations/shop", "")
		if err == nil && followed.Tuples != 5 {
			return fmt.Errorf("shop has %d tuples", followed.Tuples)
		}
		return err
	})
	assert.ElementsMatch(t, []string{"alice,bob", "bob,carol"}, rows(t, costar+"/v1/query?relation=shop&combinations=true"))

	t.Log("Prometheus scrapes costar, and a bad event raises an alert")
	eventually(t, "a scrape", func() error { return hasData(prometheus, `costar_ready == 1 and up == 1`) })
	publish(`{"op":"insert","x":"tea","y":null}`)
	eventually(t, "the alert", func() error {
		return hasData(prometheus, `ALERTS{alertname="CostarRejectingEvents", alertstate="firing"}`)
	})

	expressions := dashboardExpressions(t)
	t.Logf("all %d expressions of the dashboard return data", len(expressions))
	for _, expression := range expressions {
		eventually(t, expression, func() error {
			rows(t, query) // a percentile needs recent queries
			return hasData(prometheus, expression)
		})
	}

	if withGrafana {
		t.Log("Grafana has the dashboard")
		up("grafana")
		awaitHealthy(t, "grafana")
		eventually(t, "the dashboard", func() error {
			_, err := fetch(http.MethodGet, grafana+"/api/dashboards/uid/costar", "")
			return err
		})
	}
}

// hasData returns an error unless the expression gives a series whose value is a number.
func hasData(prometheus, expression string) error {
	answer, err := fetch(http.MethodGet, prometheus+"/api/v1/query?query="+url.QueryEscape(expression), "")
	if err == nil && (!strings.Contains(answer, `"value":`) || strings.Contains(answer, `"NaN"`)) {
		return fmt.Errorf("no data: %s", answer)
	}
	return err
}
