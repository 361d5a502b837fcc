package daemon

import (
	"fmt"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/client"
	"github.com/costar-db/costar/internal/testkit/testbed"
)

func (r *running) newClient() *client.Client {
	c, err := client.New(client.Config{URL: r.HTTPURL()})
	require.NoError(r.t, err)
	r.t.Cleanup(c.Close)
	return c
}

func (r *running) statsOfR(parameters string) api.Relation {
	return decoded[api.Relation](r.t, r.must(http.MethodGet, "/v1/relations/r?"+parameters, ""))
}

func TestAPositionTravelsWithItsEvents(t *testing.T) {
	config := embeddedConfig(t)
	d := start(t, config)
	c, ctx := d.newClient(), patient(t)
	table := func(position string) api.Source { return api.Source{Name: "table", Mapping: "m", Position: position} }
	send := func(from string, to api.Source, fill func(*client.Batch)) *api.Error {
		var b client.Batch
		fill(&b)
		var refusal *api.Error
		if _, err := c.Send(ctx, "r", &b, client.SendOptions{Advance: &api.Advance{From: from, To: to}}); err != nil {
			require.ErrorAs(t, err, &refusal)
		}
		return refusal
	}
	nothing := func(*client.Batch) {}
	put := func(id string) func(*client.Batch) {
		return func(b *client.Batch) { require.NoError(t, b.Put(id, []string{"a"}, []string{"k"}, time.Time{})) }
	}

	require.Equal(t, http.StatusConflict, send("0", table("1"), nothing).Status)
	require.Nil(t, send("", table("1"), put("1")))
	require.Nil(t, send("1", table("2"), put("2")))
	require.Nil(t, send("2", table("3"), nothing))
	remapped := api.Source{Name: "table", Mapping: "other", Position: "4"}
	for _, refusal := range []*api.Error{
		send("1", table("2"), put("x")), send("", table("1"), put("x")),
		send("3", remapped, put("x")), send("3", api.Source{Name: "other", Mapping: "m", Position: "4"}, put("x")),
	} {
		require.Equal(t, http.StatusConflict, refusal.Status)
		require.Equal(t, table("3"), *refusal.Source)
	}
	require.Contains(t, send("3", table("4"), func(b *client.Batch) { _ = b.Delete("a", "k") }).Message, "wrong_op")

	c.Close()
	d.stop()
	d = start(t, config)
	c = d.newClient()
	stats := d.statsOfR("")
	require.Equal(t, []any{1, 2, table("3")}, []any{stats.Tuples, stats.Records, *stats.Source})

	require.Nil(t, send("3", remapped, (*client.Batch).Clear))
	stats = d.statsOfR("")
	require.Equal(t, []any{0, 0, remapped}, []any{stats.Tuples, stats.Records, *stats.Source})
	d.must(http.MethodPost, "/v1/relations/r/events", `{"op":"clear"}`)
	require.Nil(t, d.statsOfR("").Source, "the position no longer says what the relation holds")
}

func TestRefusalsOfRecordsAndSettingsChangeNothing(t *testing.T) {
	d := start(t, embeddedConfig(t))
	const insert, put = `{"op":"insert","x":"b","y":"k"}`, `{"op":"put","id":1,"tuples":[["b","k"]]}`
	const late = `{"op":"insert","x":"a","y":"k","at":"home"}`
	d.must(http.MethodPost, "/v1/relations/r/events", late)
	d.must(http.MethodPut, "/v1/relations/r/settings", `{"ttl":"30d"}`)
	for _, c := range [][4]string{
		{http.MethodPost, "events", put, "wrong_op"},
		{http.MethodPost, "events", insert + put, "wrong_op"},
		{http.MethodPost, "events", insert + late, "at is neither"},
		{http.MethodPut, "settings", `{"ttl":"0s"}`, "ttl: got"},
		{http.MethodPut, "settings", `{"ttl":30}`, "ttl: want"},
		{http.MethodPut, "settings", `{}`, "ttl: is missing"},
		{http.MethodPut, "settings", `{"ttl":"1s","tll":1}`, "unknown setting"},
		{http.MethodPut, "settings", `30d`, "JSON object"},
	} {
		status, answer := d.call(c[0], "/v1/relations/r/"+c[1], c[2])
		require.Equal(t, http.StatusBadRequest, status, c)
		require.Contains(t, answer, c[3])
	}
	require.Equal(t, 1, d.statsOfR("").Tuples)
	require.JSONEq(t, `{"ttl":"720h"}`, d.must(http.MethodGet, "/v1/relations/r/settings", ""))
	d.must(http.MethodPut, "/v1/relations/r/settings", `{"ttl":null}`)
	require.JSONEq(t, `{"ttl":null}`, d.must(http.MethodGet, "/v1/relations/r/settings", ""))
}

func TestAnIdleStreamExpiresOnEveryReplicaAndThenGetsNoMoreTicks(t *testing.T) {
	const tuples = 30_000
	config := externalConfig(t, testbed.StartNode(t).ClientURL())
	a, b := start(t, config), start(t, config)
	c, ctx := a.newClient(), patient(t)
	_, err := c.Set(ctx, "r", api.Settings{TTL: api.TTL(time.Hour)})
	require.NoError(t, err)
	w, now := c.NewWriter(ctx, "r"), time.Now()
	for i := range tuples {
		require.NoError(t, w.InsertAt(strconv.Itoa(i), "k", now.Add(-30*time.Minute)))
	}
	require.NoError(t, w.InsertAt("too", "old", now.Add(-2*time.Hour)))
	require.NoError(t, w.InsertAt("far", "ahead", now.Add(time.Hour)))
	require.NoError(t, w.Flush())
	pin, err := c.Pin(ctx, 0)
	require.NoError(t, err)
	_, err = c.Set(ctx, "r", api.Settings{TTL: api.TTL(20 * time.Minute)})
	require.NoError(t, err)

	await := func(d *running, tuples int) (stats api.Relation) {
		testbed.Eventually(t, func() error {
			stats = d.statsOfR("")
			if stats.Tuples != tuples || stats.Expired == 0 {
				return fmt.Errorf("%d tuples", stats.Tuples)
			}
			return nil
		})
		return stats
	}
	for _, d := range []*running{a, b, start(t, config)} {
		stats := await(d, 1)
		require.Equal(t, []uint64{tuples, 1}, []uint64{stats.Expired, stats.DueOnArrival})
		require.Equal(t, tuples+1, d.statsOfR("snapshot="+pin.ID).Tuples)
	}

	_, err = c.Set(ctx, "r", api.Settings{TTL: api.TTL(time.Second)})
	require.NoError(t, err)
	last := await(b, 0).Seq
	time.Sleep(400 * time.Millisecond) // This is four tick intervals, enough for each replica's last tick to arrive.
	require.LessOrEqual(t, a.statsOfR("").Seq, last+3)
}
