package events

import (
	"bytes"
	"encoding/json"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/api"
)

func parseText(payload string) ([]api.Event, []Fault) { return Parse([]byte(payload), nil, nil) }

// expand replaces <a> and <b> with good events, and <no> with one that must
// never apply.
var expand = strings.NewReplacer(
	"<a>", `{"op":"insert","x":"a","y":"1"}`,
	"<b>", `{"op":"insert","x":"b","y":"2"}`,
	"<no>", `{"op":"delete_key","y":"nested"}`,
).Replace

var eventsAB = []api.Event{{Op: api.OpInsert, X: "a", Y: "1"}, {Op: api.OpInsert, X: "b", Y: "2"}}

func TestParseAcceptsEveryLayout(t *testing.T) {
	for _, payload := range []string{
		"<a>\n<b>", "<a>\r\n\r\n<b>\r\n", "<a><b>", " <a> <b> ", "\ufeff<a>\n<b>",
		"[<a>,<b>]", "[\n  <a>,\n  <b>\n]\n", "[<a>]\n[]\n<b>",
		"{\n  \"y\": 1,\n  \"op\": \"insert\",\n  \"x\": \"a\"\n}\n<b>",
	} {
		events, faults := parseText(expand(payload))
		assert.Empty(t, faults, payload)
		assert.Equal(t, eventsAB, events, payload)
	}
}

func TestParseValues(t *testing.T) {
	longest := strings.Repeat("v", api.MaxValueBytes)
	for fields, want := range map[string][2]string{
		`"x":18446744073709551615,"y":-1.50e+3`:        {"18446744073709551615", "-1.50e+3"},
		`"x":" a ","y":"\u00e9\ud83d\ude00\n\/\u0000"`: {" a ", "é😀\n/\x00"},
		`"x":"a","y":[ "BOS", 2004 ]`:                  {"a", `["BOS","2004"]`},
		`"x":"a","y":["\u0041<","\"\u000a"]`:           {"a", `["A<","\"\n"]`},
		`"x":"a","y":["only"]`:                         {"a", "only"},
		`"x":"first","\u0078":"last","y":"b"`:          {"last", "b"},
		`"x":"a","y":"b","X":1,"m":{"x":[null,true]}`:  {"a", "b"},
		`"x":"` + longest + `","y":"b"`:                {longest, "b"},
	} {
		events, faults := parseText(`{"op":"delete",` + fields + `}`)
		assert.Empty(t, faults, fields)
		assert.Equal(t, []api.Event{{Op: api.OpDelete, X: want[0], Y: want[1]}}, events)
	}

	events, faults := parseText(`{"op":"delete_member","x":7,"y":null} {"op":"delete_key","x":"unused","y":[1,2]}`)
	assert.Empty(t, faults)
	assert.Equal(t, []api.Event{{Op: api.OpDeleteMember, X: "7"}, {Op: api.OpDeleteKey, Y: `["1","2"]`}}, events)
}

func TestParseSkipsOnlyTheBadEvent(t *testing.T) {
	half := strings.Repeat("v", api.MaxValueBytes/2)
	for _, c := range []struct{ event, cause, detail string }{
		{`{"op":"upsert","x":"a","y":"b"}`, "unknown_op", "op must be insert,"},
		{`{"x":"a","y":"b"}`, "unknown_op", "op must be insert,"},
		{`{"op":"insert","x":"a"}`, "missing_value", "y is missing"},
		{`{"op":"insert","x":null,"y":"b"}`, "missing_value", "x is null"},
		{`{"op":"insert","x":"a","y":""}`, "missing_value", "y is empty"},
		{`{"op":"insert","x":"a","y":[]}`, "missing_value", "y is empty"},
		{`{"op":"insert","x":"a","y":["b",null]}`, "missing_value", "a part of y is null"},
		{`{"op":"delete_member","y":"b"}`, "missing_value", "x is missing"},
		{`{"op":"insert","x":true,"y":"b"}`, "wrong_type", "x is a boolean, want a string or a number"},
		{`{"op":"insert","x":["a"],"y":"b"}`, "wrong_type", "x is an array"},
		{`{"op":"insert","x":"a","y":[["b"]]}`, "wrong_type", "a part of y is an array"},
		{`null`, "wrong_type", "the event is null, want an object"},
		{`"text"`, "wrong_type", "the event is a string"},
		{"{\"op\":\"insert\",\"x\":\"caf\xe9\",\"y\":\"b\"}", "invalid_utf8", "x is not valid UTF-8"},
		{`{"op":"insert","x":"a","y":"\ud83d!"}`, "invalid_utf8", "surrogate"},
		{`{"op":"insert","x":"a","y":"\ude00\ud83d"}`, "invalid_utf8", "surrogate"},
		{`{"op":"insert","x":"v` + half + half + `","y":"b"}`, "too_large", "x is longer than 4096 bytes"},
		{`{"op":"insert","x":"a","y":["` + half + `","` + half + `"]}`, "too_large", "y is longer"},
		{`{"op":"insert","x":"a","y":[1,2,3,4,5,6,7,8,9]}`, "too_large", "more than 8 parts"},
		{`{"m":` + strings.Repeat("[", 1e5) + strings.Repeat("]", 1e5) + `}`, "too_deep", "32 levels"},
		{`{"op":"insert","x":007,"y":"b"}`, "malformed_json", `got "0", want a comma or }`},
		{`{"op":"insert","x":"a\qb","y":"b"}`, "malformed_json", "want an escape"},
		{"{\"op\":\"insert\",\"x\":\"a\tb\",\"y\":\"b\"}", "malformed_json", `got "\t"`},
		{`{'op':'insert','x':'a','y':'b'}`, "malformed_json", "double quotes"},
		{`{"op":"insert","x":"a","y":"b",}`, "malformed_json", "field name"},
		{`{"op":oops,"log":[<no>,<no>],"x":"},{"}`, "malformed_json", "want a value"},
		{`oops`, "malformed_json", "want a value"},
	} {
		for layout, line := range map[string]int{"<a>\n%s\n<b>": 2, "[<a>,%s,<b>]": 1, "[\n  <a>,\n  %s,\n  <b>\n]": 3} {
			name := fmt.Sprintf("%.60s in %q", c.event, layout)
			events, faults := parseText(expand(fmt.Sprintf(layout, c.event)))
			assert.Equal(t, eventsAB, events, name)
			if assert.Len(t, faults, 1, name) {
				assert.Equal(t, c.cause, faults[0].Cause, name)
				assert.Contains(t, faults[0].Detail, c.detail, name)
				assert.Equal(t, line, faults[0].Line, name)
			}
		}
	}
}

func TestParseFindsTheEndOfBrokenJSON(t *testing.T) {
	for payload, lines := range map[string][]int{
		"<a>\n{\"op\":\"insert\",\"x\":\n<b>":       {2},
		"<a>\n{\"op\":\"ins\n{\"op\n<b>":            {2, 3},
		"hello\nworld\n<a>\n<b>\n}":                 {1, 2, 5},
		"12:00 INFO <no>\n<a>\n<b>":                 {1},
		"<a>\n\"x\":1,\"was\":<no>}\n<b>":           {2},
		"<a>,\n<b>":                                 {1},
		"[<a> <b>]":                                 {1},
		"[<a>,<b>,]":                                {1},
		"[<a>,,<b>]":                                {1},
		"[<a>,<b>":                                  {1},
		"[<a>,<b>,{\"op\":\"ins":                    {1},
		"[<a>,{\"op\":\"ins\n[<b>]":                 {1},
		"[<a>\n[<b>]":                               {1},
		"[<a>,\n {\"op\":\"ins,\n <b>]":             {2},
		"[<a>\n,{\"op\":\"ins\n,<b>\n]":             {2},
		"[\n  <a>,\n  <b>,\n  {\"op\":\n]":          {4},
		"[<a>,<b>,{\"x\":\"a,\"y\":\"b\"},<no>]":    {1},
		"[<a>,<b>,{\"x\":\"a\",\"log\":[<no>,<no>]": {1},
		"<a>\n{\n  \"x\": \"a,\n  \"log\": [\n    <no>\n  ]\n}\n<b>":      {2},
		"<a>\n{\n  \"x\": \"a\",\n<b>":                                    {2},
		"<a>\n{\n\"x\": oops,\n\"log\": [\n<no>,\n<no>\n]\n}\n<b>":        {2},
		"[\n {\n  \"x\" 1,\n  \"log\": [\n   <no>\n },\n <a>,\n <b>\n]\n": {2},
	} {
		events, faults := parseText(expand(payload))
		assert.Equal(t, eventsAB, events, payload)
		var got []int
		for _, fault := range faults {
			got = append(got, fault.Line)
		}
		assert.Equal(t, lines, got, "%s\n%v", payload, faults)
	}
}

func TestParseSaysWhenMoreThanOneEventMayBeLost(t *testing.T) {
	_, faults := parseText(expand(`[{"x":"a,"y":"b"},<a>,<b>]`))
	require.Len(t, faults, 1)
	assert.Contains(t, faults[0].Detail, "the rest of the line was skipped")
}

func TestParseOfNothing(t *testing.T) {
	_, faults := parseText(" \n")
	assert.Equal(t, []Fault{{Line: 1, Cause: "malformed_json", Detail: "the message is empty"}}, faults)
	events, faults := parseText("[]")
	assert.Empty(t, events)
	assert.Empty(t, faults)
}

func TestFaultsAreSafeToShowAndToKeep(t *testing.T) {
	payload := []byte("{\n  \"x\": \"\x1b[2J\xff\u202e" + strings.Repeat("é", 500))
	_, faults := Parse(payload, nil, nil)
	clear(payload)
	require.Len(t, faults, 1)
	assert.Regexp(t, `^\{ "x": "\\x1b\[2J\\xff\\u202eé{60,80}…$`, faults[0].Excerpt)
}

func assertPrintable(t require.TestingT, text string) {
	require.True(t, utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl), "%q", text)
}

func drawEvent(t *rapid.T) api.Event {
	value := rapid.StringN(1, 12, -1)
	return api.Event{Op: api.OpInsert, X: value.Draw(t, "x"), Y: api.Key(rapid.SliceOfN(value, 1, 3).Draw(t, "y")...)}
}

func TestDamageToOneLineSparesTheOthers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		before, damaged, after := drawEvent(t), drawEvent(t).AppendJSON(nil), drawEvent(t)
		damaged = damaged[:rapid.IntRange(1, len(damaged)-1).Draw(t, "cut")]
		payload := bytes.Join([][]byte{before.AppendJSON(nil), damaged, after.AppendJSON(nil)}, []byte("\n"))

		events, faults := Parse(payload, nil, nil)
		require.Equal(t, []api.Event{before, after}, events)
		require.Len(t, faults, 1)
		require.Equal(t, 2, faults[0].Line)
	})
}

func TestParseReadsWhatEncodingJSONWrites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOfN(rapid.Custom(drawEvent), 1, 5).Draw(t, "events")
		payload, err := json.MarshalIndent(want, "", "\t")
		require.NoError(t, err)
		events, faults := Parse(payload, nil, nil)
		require.Empty(t, faults)
		require.Equal(t, want, events)
	})
}

// Quadratic work on any of these would outlast the time-out of the test run.
func TestParseIsLinearOnFloodsOfFaults(t *testing.T) {
	const size = 2 << 20
	for _, prefix := range []string{"", "["} {
		for _, unit := range []string{
			"1\n", "{}", "{},", ",", "x,", "[", "{", "]", "}\n", "\"\n", "{\n", "[\n", " ", "\n", `"",`, "{]",
			"{\"a\":\n", "{\"a\":[\n", "{\n\"", `{"op":"insert","x":"`, `{"op":"insert","x":null},`, `{"x":"\`,
		} {
			payload := []byte(prefix + strings.Repeat(unit, size/len(unit)))
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, faults := Parse(payload, nil, nil)
			runtime.ReadMemStats(&after)

			assert.NotEmpty(t, faults, "%q", prefix+unit)
			assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(size), "%q", prefix+unit)
		}
	}
}

func TestFaultsBeyondTheListAreCounted(t *testing.T) {
	older := []Fault{{Cause: "unknown_op"}}
	events, faults := Parse([]byte(expand(strings.Repeat("{}\n", 5000)+"<a>\nnull\nnull\n<b>")), nil, older)
	assert.Equal(t, eventsAB, events)
	assert.Len(t, faults, 1+maxFaults+1)
	counts := map[string]int{}
	for _, fault := range faults[1:] {
		counts[fault.Cause] += 1 + fault.More
	}
	assert.Equal(t, map[string]int{"unknown_op": 5000, "wrong_type": 2}, counts)
}

var fastEvents = map[string]string{
	"compact": `{"op":"insert","x":"user-1048576","y":"device-65536"}`,
	"spaced":  `{"op": "insert", "x": "user-1048576", "y": "device-65536"}`,
	"extras":  `{"at":1766294895,"op":"insert","x":"user-1048576","y":"device-65536"}`,
	"numbers": `{"op":"delete","x":1048576,"y":65536}`,
	"accents": `{"op":"insert","x":"René d'Harnoncourt","y":"東京"}`,
	"parts":   `{"op":"insert","x":"aardsda01","y":["BOS","2004"]}`,
}

func TestParseDoesNotAllocateOnTheFastPath(t *testing.T) {
	events := make([]api.Event, 0, 1)
	for name, event := range fastEvents {
		payload := []byte(event)
		assert.Zero(t, testing.AllocsPerRun(100, func() { events, _ = Parse(payload, events[:0], nil) }), name)
		assert.Len(t, events, 1, name)
	}
}

func BenchmarkParse(b *testing.B) {
	for name, event := range fastEvents {
		for _, count := range []int{1, 1000} {
			b.Run(fmt.Sprintf("%s/%d", name, count), func(b *testing.B) {
				payload := []byte(strings.Repeat(event+"\n", count))
				events := make([]api.Event, 0, count)
				b.SetBytes(int64(len(payload)))
				b.ReportAllocs()
				for b.Loop() {
					events, _ = Parse(payload, events[:0], nil)
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(events)), "ns/event")
			})
		}
	}
}
