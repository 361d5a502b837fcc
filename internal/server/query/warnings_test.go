package query_test

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/server/query/querytest"
	"github.com/costar-db/costar/internal/wire/routes"
)

func warningsOf(t *testing.T, b *querytest.Backend, params string) (warnings []string) {
	ctx := query.WithWarnings(t.Context(), func(found []string) { warnings = found })
	_, err := b.Service.Count(ctx, request(t, routes.Query, params))
	require.NoError(t, err)
	return warnings
}

func TestTheDaemonAndFilesGiveTheSameWarnings(t *testing.T) {
	b := withLogins(t, query.DefaultLimits())
	b.Insert("ids", pair{"ann", api.Key("email", "a@b.c")}, pair{"bo", api.Key("email", "a@b.c")}, pair{"bo", api.Key("first,last", "Bo B")})
	snap := b.Store.Snapshot()
	defer snap.Close()
	for params, want := range map[string][]string{
		"relation=ids&kind=email&member=ann":     nil,
		"relation=ids&kind=first,last&member=bo": nil,
		"relation=logins,ids&kind=email":         nil,
		"relation=logins&skip_key=absent":        nil,
		"relation=logins:flip&member=wifi":       nil,
		"relation=ids&kind=email,emial":          {`no shared key has the kind "emial"; the kinds are email, first,last`},
		"relation=logins&kind=email":             {`no shared key has the kind "email"; no kinds were found; --key gives them, and --y does not`},
		"relation=ids&member=Ann":                {`the relation has no member "Ann"`},
		"relation=ids&skip_key=a@b.c":            {`the key "a@b.c" matches nothing; its full text is '["email","a@b.c"]'`},
		"relation=ids&skip_key=x&member=a%0A":    {`the relation has no member "a\n"`, `the key "x" matches nothing; keys here have several parts, as in '["email","a@b.c"]'`},
	} {
		assert.Equal(t, want, warningsOf(t, b, params), params)
		assert.ElementsMatch(t, want, query.Warnings(t.Context(), snap, request(t, routes.Query, params)), params)
	}
}

func TestARareKindIsFoundAndAWarningFollowsTheData(t *testing.T) {
	b := querytest.New(t, query.DefaultLimits())
	var tuples []pair
	for i := range 5000 {
		tuples = append(tuples, pair{"m" + strconv.Itoa(i), api.Key("device", strconv.Itoa(i/2))})
	}
	b.Insert("r", tuples...)
	const params = "relation=r&kind=card&member=m1"
	assert.Len(t, warningsOf(t, b, params), 1)

	b.Insert("r", pair{"m1", api.Key("card", "9")}, pair{"m7", api.Key("card", "9")})
	assert.Empty(t, warningsOf(t, b, params))

	b.Delete("r", pair{"m1", api.Key("card", "9")}, pair{"m7", api.Key("card", "9")})
	assert.Len(t, warningsOf(t, b, params), 1, "the key that was remembered is gone")
}
