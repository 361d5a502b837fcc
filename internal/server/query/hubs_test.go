package query_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/kernel/keytext"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/wire/routes"
)

// degrees describes a relation by the number of members of each key.
type degrees map[string]int

func key(parts ...string) string { return keytext.Join(parts) }

func (d degrees) with(n, degree int, format string) degrees {
	for i := range n {
		d[fmt.Sprintf(format, i)] = degree
	}
	return d
}

func (d degrees) snapshot() *dynamic.Snapshot {
	store := dynamic.New()
	store.Update(1, func(tx *dynamic.Tx) {
		for key, degree := range d {
			for member := range degree {
				tx.Insert("r", fmt.Sprint(member), key)
			}
		}
	})
	return store.Snapshot()
}

func (d degrees) hubs(t *testing.T) api.Hubs {
	snap := d.snapshot()
	defer snap.Close()
	answer, err := query.Hubs(t.Context(), snap, request(t, routes.Hubs, "relation=r&by_kind=true"))
	require.NoError(t, err)
	return answer
}

func (d degrees) byKind(t *testing.T) (listed []string) {
	for _, kind := range d.hubs(t).Kinds {
		for _, hub := range kind.Hubs {
			listed = append(listed, fmt.Sprintf("%s %s %d %s", kind.Kind, hub.Key, hub.Degree, hub.Suspect))
		}
	}
	return listed
}

func TestALargeKindDoesNotHideTheSuspectsOfAnother(t *testing.T) {
	d := degrees{
		key("email", "none@example.org"): 2, key("email", "private"): 1, key(`"phone"`, "555-0100"): 12, key(`"phone"`, "555-0101"): 2, "plain": 2,
	}.with(600, 30, `["ip","10.%03d"]`).with(4, 3, `["email","family%d"]`)
	assert.Equal(t, []string{
		` plain 2 `,
		`"phone" ["\"phone\"","555-0100"] 12 outlier`, `"phone" ["\"phone\"","555-0101"] 2 `,
		`email ["email","family0"] 3 `, `email ["email","family1"] 3 `, `email ["email","family2"] 3 `,
		`email ["email","none@example.org"] 2 placeholder`,
		`ip ["ip","10.000"] 30 `, `ip ["ip","10.001"] 30 `, `ip ["ip","10.002"] 30 `,
	}, d.byKind(t))
}

func TestOutliers(t *testing.T) {
	assert.Equal(t, []string{" a 900 outlier", " b 60 outlier", " c 50 outlier", " d 50 outlier"}, degrees{"a": 900, "b": 60, "c": 50, "d": 50, "e": 10}.byKind(t))
	assert.Equal(t, []string{" a 120 ", " b 60 ", " c 40 "}, degrees{"a": 120, "b": 60, "c": 40, "d": 30}.byKind(t))
	assert.Equal(t, []string{" a 10 outlier"}, degrees{"a": 10}.with(5, 1, "own%d").byKind(t))
	assert.Equal(t, []string{" a 9 "}, degrees{"a": 9}.with(5, 1, "own%d").byKind(t))
}

func TestTooManyFirstPartsAreNotTakenForKinds(t *testing.T) {
	assert.Equal(t, []string{` ["team00","2004"] 3 `, ` ["team01","2004"] 3 `, ` ["team02","2004"] 3 `}, degrees{}.with(17, 3, `["team%02d","2004"]`).byKind(t))
}

func TestPlaceholders(t *testing.T) {
	for want, values := range map[api.Suspicion][]string{
		api.Placeholder: {
			"000000", "(000) 000-0000", "+1 999 999 9999", "1234567890", "00000000-0000-0000-0000-000000000000", "FF:FF:FF:FF:FF:FF", "0.0.0.0",
			"N/A", "--", " ", "no-reply@shop.example", "No@Email.example", "Not provided", "1900-01-01 00:00:00", key("name", "Unknown", "1900-01-01"),
		},
		"": {"0", "1111", "NO", "kit@example.org", "@kit", "nonesuch", "東京", "1990-01-01", key("none", "555"), key("name", "Doe", "1900-01-01")},
	} {
		for _, value := range values {
			assert.Equal(t, want, degrees{value: 2}.hubs(t).Kinds[0].Hubs[0].Suspect, value)
		}
	}
}

func TestManyUnsharedKeysAreNotRanked(t *testing.T) {
	assert.Len(t, degrees{"a": 2}.with(5, 1, "own%d").hubs(t).Hubs, 6)
	assert.Len(t, degrees{"a": 2}.with(100_001, 1, "own%d").hubs(t).Hubs, 1)
}

func TestSuspectsAmongManySharedKeysAreJudgedAgainstThoseNotRead(t *testing.T) {
	d := degrees{key("a", "busy"): 60, key("b", "usual"): 12, key("b", "none"): 5}.with(2500, 3, `["b","k%d"]`).with(9, 1, "own%d")
	snap := d.snapshot()
	defer snap.Close()
	relation, _ := snap.Relation("r")
	assert.Equal(t, []api.KindHubs{
		{Kind: "a", Hubs: []api.Hub{{Key: key("a", "busy"), Degree: 60, Suspect: api.Outlier}}},
		{Kind: "b", Hubs: []api.Hub{{Key: key("b", "none"), Degree: 5, Suspect: api.Placeholder}}},
	}, query.Suspects(relation, enum.Query{}))
	assert.Empty(t, query.Suspects(relation, enum.Query{MaxDegree: 3}))
}
