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

	// The OpenAPI description lists each route's parameters too.
	described := map[string][]string{"NATS groups": nil, "NATS link": nil, "NATS query": nil, "NATS stats": nil, "NATS hubs": nil, "NATS relations": nil}
	for pattern, route := range newContract(d).routes {
		if strings.HasPrefix(route.Path, "/v1/") && route.Path != "/v1/backup" {
			takes := []string{}
			for _, p := range route.Operation.Parameters {
				if p.Value.In == "query" {
					takes = append(takes, p.Value.Name)
				}
			}
			described[strings.NewReplacer("{", "", "}", "").Replace(pattern)] = takes
		}
	}

	for route, takes := range described {
		// No parameter takes an empty value, so each request is refused either for the name or for the value.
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
		listed := strings.Fields(strings.ReplaceAll(strings.TrimPrefix(list, "no parameters"), ",", ""))
		if takes != nil {
			assert.ElementsMatch(t, takes, listed, route)
		}
		for _, name := range slices.Concat(names, listed) {
			assert.Equal(t, slices.Contains(listed, name), !notTaken.MatchString(refusal(name).Message), "%s: %s", route, name)
		}
	}
}
