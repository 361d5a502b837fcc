package daemon

import (
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/testkit/testbed"
	"github.com/costar-db/costar/internal/wire/routes"
)

func TestAHintListsExactlyWhatItsRouteTakes(t *testing.T) {
	d := start(t, embeddedConfig(t))
	conn := testbed.Connect(t, d.NATSURL()).Conn()
	names := []string{"ttl", "initial"}
	for _, p := range slices.Concat(routes.Explain.Params(), routes.Groups.Params(), routes.Link.Params()) {
		names = append(names, p.Name)
	}
	notTaken := regexp.MustCompile("^unknown parameter|has no meaning|named in the path")

	for _, route := range []string{
		"GET /v1/query", "GET /v1/explain", "GET /v1/watch", "GET /v1/rejected", "GET /v1/relations",
		"GET /v1/relations/r", "GET /v1/relations/r/hubs", "GET /v1/relations/r/degrees", "GET /v1/relations/r/tuples",
		"POST /v1/relations/r/events", "DELETE /v1/relations/r", "POST /v1/snapshots", "DELETE /v1/snapshots/id",
		"GET /v1/groups", "GET /v1/link", "GET /v1/snapshots", "NATS groups", "NATS link",
		"NATS query", "NATS stats", "NATS hubs", "NATS relations",
	} {
		// No parameter takes an empty value, so each request is refused for its name or for that.
		refusal := func(name string) api.Error {
			method, path, _ := strings.Cut(route, " ")
			if method == "NATS" {
				reply, err := conn.Request("costar.api."+path, fmt.Appendf(nil, `{%q:""}`, name), testbed.Patience)
				require.NoError(t, err)
				return decoded[api.Error](t, string(reply.Data))
			}
			status, body := d.call(method, path+"?"+name+"=", "")
			require.Equal(t, http.StatusBadRequest, status, body)
			return decoded[api.Error](t, body)
		}
		list, ok := strings.CutPrefix(refusal("colour").Hint, "this route takes ")
		require.True(t, ok, route)
		listed := strings.Split(strings.TrimPrefix(list, "no parameters"), ", ")
		for _, name := range slices.DeleteFunc(slices.Concat(names, listed), func(s string) bool { return s == "" }) {
			assert.Equal(t, slices.Contains(listed, name), !notTaken.MatchString(refusal(name).Message), "%s: %s", route, name)
		}
	}
}
