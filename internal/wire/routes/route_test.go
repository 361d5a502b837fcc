package routes_test

import (
	"encoding/json"
	"math"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/routes"
)

func parse(t *testing.T, route routes.Route, rawQuery string) (api.Request, error) {
	t.Helper()
	values, err := url.ParseQuery(rawQuery)
	require.NoError(t, err)
	return route.Parse(values)
}

func requireRefusal(t *testing.T, err error, beginning string) api.Error {
	t.Helper()
	var refusal *api.Error
	require.ErrorAs(t, err, &refusal)
	assert.Equal(t, http.StatusBadRequest, refusal.Status)
	assert.True(t, strings.HasPrefix(refusal.Message, beginning), "%q should begin with %q", refusal.Message, beginning)
	assert.NotEmpty(t, refusal.Hint)
	return *refusal
}

func TestURLAndJSONFillTheSameRequest(t *testing.T) {
	want := api.Request{
		Query: enum.Query{
			Relations: []enum.Input{{Name: "a"}, {Name: "b", Flip: true}}, K: 2, Shape: enum.Star,
			Member: "9007199254740993", Part: enum.Part{Index: 2, Of: 3},
			MaxDegree: 50, SkipKeys: []string{"x,y", `["BOS","2004"]`}, MinShared: 4, Kinds: []string{"email", "phone"}, MinJaccard: 0.8,
			With: []enum.Evidence{enum.Keys, enum.Shared}, Top: 5, By: enum.Jaccard,
			Algorithm: enum.AlgorithmScan,
		},
		Limit: new(0), MinSeq: 7, Snapshot: "pin", Format: api.TSV, Raw: true, Analyze: true,
	}

	got, err := parse(t, routes.Explain, `relation=a,b:flip&k=2&shape=star&member=9007199254740993&part=2/3&max_degree=50`+
		`&skip_key=x,y&skip_key=["BOS","2004"]&min_shared=4&kind=email,phone&min_jaccard=0.80&with=keys,shared&top=5&by=jaccard&algorithm=scan`+
		`&limit=0&min_seq=7&snapshot=pin&format=tsv&raw=true&analyze=true&count=false`)
	require.NoError(t, err)
	assert.Equal(t, want, got)

	got, err = routes.Explain.ParseJSON([]byte(`{"relation":["a","b:flip"],"k":2,"shape":"star","member":9007199254740993,
		"part":"2/3","max_degree":"50","skip_key":["x,y",["BOS",2004]],"min_shared":4,"kind":["email","phone"],"min_jaccard":0.8,
"with":"keys,shared","top":5,"by":"jaccard",
		"algorithm":"scan","limit":0,"min_seq":7,"snapshot":"pin","analyze":true,"count":false}`))
	want.Format, want.Raw = "", false
	require.NoError(t, err)
	assert.Equal(t, want, got)

	got, err = parse(t, routes.Query, "relation=r&shape=path&delay=6")
	require.NoError(t, err)
	assert.Equal(t, enum.Query{Relations: []enum.Input{{Name: "r"}}, Shape: enum.Path, Delay: 6}, got.Query)
}

func TestBadValuesAreRefusedByName(t *testing.T) {
	notNumbers := []string{"", "-1", "1.5", "1e3", "ten", " 2", "99999999999999999999"}
	notPositive := append([]string{"0", "2147483648"}, notNumbers...)
	notText := []string{"", "\xff", strings.Repeat("v", api.MaxValueBytes+1)}
	for name, texts := range map[string][]string{
		"relation":     {"", "a b", "a,", "a.b", "a:flop", ":flip", "*", strings.Repeat("r", 65), "a,a,a,a,a,a,a,a,a"},
		"k":            append([]string{"1", "9"}, notPositive...),
		"max_degree":   notPositive,
		"min_shared":   notPositive,
		"min_jaccard":  {"", "0", "-0.5", "1.01", "80%", "4/5", "NaN", "Inf", "1e-999999999", "0.33333333333333333334"},
		"kind":         append([]string{"a,", ",a"}, notText...),
		"top":          notPositive,
		"delay":        notPositive,
		"limit":        notNumbers,
		"min_seq":      notNumbers,
		"member":       notText,
		"skip_key":     notText,
		"snapshot":     notText,
		"part":         {"", "1", "0/0", "0/2", "3/2", "-1/2", "1/", "1/2/3", "1/99999999999"},
		"with":         {"", "shared,", "degree", "shared,shared"},
		"by":           {"", "keys"},
		"shape":        {"", "ring"},
		"algorithm":    {"", "fast"},
		"format":       {"", "json", "CSV"},
		"combinations": {"", "yes"},
		"count":        {"", "2"},
	} {
		for _, text := range texts {
			values := url.Values{"relation": {"r"}}
			values.Set(name, text)
			_, err := routes.Query.Parse(values)
			require.Error(t, err, "%s=%q", name, text)
			refusal := requireRefusal(t, err, name+": ")
			assert.Less(t, len(refusal.Message), 400, "a long value is not repeated in full")
		}
	}
}

func TestConflictingParametersAreRefusedByName(t *testing.T) {
	for _, c := range []struct {
		route            routes.Route
		query, beginning string
	}{
		{routes.Query, "", "relation: missing"},
		{routes.Query, "relation=r&colour=red", `unknown parameter "colour"`},
		{routes.Query, "relation=r&budget=1", `unknown parameter "budget"`},
		{routes.Query, "relation=r&k=2&k=2", "k: given 2 times"},
		{routes.Query, "relation=a&relation=b", "relation: given 2 times"},
		{routes.Query, "relation=a,b&k=3", "k: "},
		{routes.Query, "relation=r&by=jaccard", "by: "},
		{routes.Query, "relation=r&k=3&with=cosine", "with: "},
		{routes.Query, "relation=r&shape=path&kind=email", "kind: "},
		{routes.Query, "relation=r&shape=path&min_jaccard=0.5", "min_jaccard: "},
		{routes.Query, "relation=r&top=3&combinations=true", "top: "},
		{routes.Query, "relation=r&count=true&with=shared", "with: "},
		{routes.Query, "relation=r&count=true&format=csv", "format: "},
		{routes.Query, "relation=r&analyze=true", "analyze: has no meaning"},
		{routes.Query, "relation=r&initial=true", "initial: has no meaning"},
		{routes.Watch, "relation=r&k=3", "k: "},
		{routes.Watch, "relation=r&limit=1", "limit: has no meaning"},
		{routes.Watch, "relation=r&top=1", "top: has no meaning"},
		{routes.Tuples, "relation=r&max_degree=3", "max_degree: has no meaning"},
		{routes.Tuples, "relation=r:flip", "relation: "},
		{routes.Hubs, "relation=a,b", "relation: "},
		{routes.Hubs, "relation=r&top=0", "top: "},
		{routes.Hubs, "relation=r&top=100001", "top: "},
		{routes.Stats, "", "relation: missing"},
		{routes.Stats, "relation=r&k=3", "k: has no meaning"},
		{routes.Relations, "relation=r", "relation: has no meaning"},
	} {
		t.Run(c.query, func(t *testing.T) {
			_, err := parse(t, c.route, c.query)
			requireRefusal(t, err, c.beginning)
		})
	}
}

func TestHintNamesTheSpellingOfAFlag(t *testing.T) {
	_, err := parse(t, routes.Query, "relation=r&max-degree=3")
	assert.Equal(t, "write it as max_degree", requireRefusal(t, err, "unknown parameter").Hint)
}

func TestBadJSONIsRefused(t *testing.T) {
	for data, beginning := range map[string]string{
		`logins`:              "the request is not",
		`["logins"]`:          "the request is not",
		`{"relation":"r"`:     "the request is not",
		`{"relation":"r"} {}`: "the request is not",
		"{\"relation\":\"r\",\"member\":\"\xff\"}": "the request is not",
		strings.Repeat(`{"k":`, 100_000):           "the request is not",
		``:                                         "relation: missing",
		`{"relation":"r","k":2,"k":3}`:             "k: given 2 times",
		`{"relation":"r","k":[2]}`:                 "k: ",
		`{"relation":"r","member":null}`:           "member: ",
		`{"relation":"r","member":{}}`:             "member: ",
		`{"relation":"r","skip_key":[[]]}`:         "skip_key: ",
		`{"relation":"r","skip_key":[[""]]}`:       "skip_key: ",
		`{"relation":"r","max_degree":0}`:          "max_degree: ",
		`{"relation":"r","Limit":1}`:               `unknown parameter "Limit"`,
	} {
		_, err := routes.Query.ParseJSON([]byte(data))
		require.Error(t, err, "%.60s", data)
		requireRefusal(t, err, beginning)
	}
}

func TestEveryReadTakesASequenceAndASnapshot(t *testing.T) {
	for route := routes.Query; route <= routes.Relations; route++ {
		var names []string
		for _, p := range route.Params() {
			assert.NotContains(t, names, p.Name)
			names = append(names, p.Name)
		}
		assert.Subset(t, names, []string{"min_seq", "snapshot"})
	}
}

func TestParamsDescribeValuesThatParse(t *testing.T) {
	for _, p := range routes.Explain.Params() {
		values := url.Values{"relation": {"r"}, "top": {"1"}}
		if p.Bool {
			values.Set(p.Name, "false")
		}
		assert.Equal(t, !p.Bool, strings.Contains(p.Help, "`"), "%s names its value unless it has none", p.Name)
		for _, choice := range p.Choices {
			assert.Contains(t, p.Help, choice)
		}
		_, err := routes.Explain.Parse(values)
		assert.NoError(t, err, p.Name)
	}
}

func TestValuesSurviveTheWire(t *testing.T) {
	text := rapid.StringN(1, 10, -1)
	number := rapid.IntRange(0, math.MaxInt32)
	rapid.Check(t, func(t *rapid.T) {
		want := api.Request{
			Query: enum.Query{
				Relations:    []enum.Input{{Name: "r", Flip: rapid.Bool().Draw(t, "flip")}},
				K:            rapid.SampledFrom([]int{0, 2, 8}).Draw(t, "k"),
				Combinations: rapid.Bool().Draw(t, "combinations"),
				Member:       rapid.StringN(0, 10, -1).Draw(t, "member"),
				SkipKeys:     rapid.SliceOfN(text, 1, 3).Draw(t, "skip"),
				MaxDegree:    number.Draw(t, "max_degree"),
				MinShared:    number.Draw(t, "min_shared"),
				MinJaccard:   rapid.Float64Range(0, 1).Draw(t, "min_jaccard"),
				Part:         rapid.SampledFrom([]enum.Part{{}, {Index: 3, Of: 7}}).Draw(t, "part"),
			},
			Limit:  rapid.Ptr(rapid.IntMin(0), true).Draw(t, "limit"),
			Count:  rapid.Bool().Draw(t, "count"),
			MinSeq: rapid.Uint64Max(math.MaxInt64).Draw(t, "min_seq"),
		}
		values, err := url.ParseQuery(routes.Values(want).Encode())
		require.NoError(t, err)
		got, err := routes.Query.Parse(values)
		require.NoError(t, err)
		require.Equal(t, want, got)
	})
}

func FuzzParseJSON(f *testing.F) {
	f.Add(`{"relation":["a","b"],"limit":0,"skip_key":["k",["BOS",2004]],"with":["keys"],"part":"1/2"}`)
	f.Fuzz(func(t *testing.T, data string) {
		parsed, err := routes.Query.ParseJSON([]byte(data))
		if err != nil {
			requireRefusal(t, err, "")
			return
		}
		require.True(t, json.Valid([]byte(data)))
		again, err := routes.Query.Parse(routes.Values(parsed))
		require.NoError(t, err)
		require.Equal(t, parsed, again)
	})
}
