package events

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
)

func parseLatest(payload string) (Parser, *api.Advance) {
	var p Parser
	advance := p.Parse([]byte(payload), LatestVersion)
	return p, advance
}

const recordSample = `{"op":"clear","x":1}
{"op":"put","id":17,"at":"1970-01-01T01:00:02+01:00","tuples":[["al",["email","a@b"]],[5,"k"]]}
{"tuples":[],"id":"9","op":"put"}
{"op":"position","source":"s","mapping":"m","from":null,"to":12}`

func TestParseOfRecords(t *testing.T) {
	p, advance := parseLatest(recordSample)
	require.Empty(t, p.Faults)
	require.Equal(t, []Event{
		{Op: Clear}, {Op: Put, X: "17", At: 2e9, Tuples: 2}, {Op: Give, X: "al", Y: `["email","a@b"]`}, {Op: Give, X: "5", Y: "k"}, {Op: Put, X: "9"},
	}, p.Events)
	require.Equal(t, &api.Advance{To: api.Source{Name: "s", Mapping: "m", Position: "12"}}, advance)
	require.Equal(t, Summary{Events: 3, Advances: true, Grows: true}, Summarize([]byte(recordSample)))
}

func TestParseOfTimes(t *testing.T) {
	for text, want := range map[string]int64{
		`null`: 0, `7`: 7e9, `"7"`: 7e9, `7.5`: 7.5e9, `7e1`: 70e9, `0`: 1, `-5`: 1, `1e30`: (math.MaxInt64/int64(1e9) - 1) * 1e9,
		`"1970-01-01t00:01:00.25z"`: 60.25e9, `"0001-01-01T00:00:00Z"`: 1, `"9999-01-01T00:00:00Z"`: math.MaxInt64,
		`"home"`: BadTime, `""`: BadTime, `"NaN"`: BadTime, `true`: BadTime, `[1]`: BadTime, `"2026-12-23 05:44"`: BadTime,
	} {
		for _, event := range []string{`{"op":"insert","x":"a","y":"k","at":` + text + `}`, `{"at":` + text + `,"op":"insert","x":"a","y":"k"}`} {
			p, _ := parseLatest(event)
			require.Equal(t, []Event{{Op: Insert, X: "a", Y: "k", At: want}}, p.Events, event)
		}
	}
}

func TestABadPutIsSkippedUnlessItsMessageHasAPosition(t *testing.T) {
	const good, position = `{"op":"put","id":1,"tuples":[]}`, `{"op":"position","source":"s","to":"1"}`
	for fields, detail := range map[string]string{
		`"tuples":[]`:                         "id is missing",
		`"id":1`:                              "tuples is missing",
		`"id":1,"tuples":{}`:                  "tuples is an object",
		`"id":1,"tuples":["a","k"]`:           "a tuple must be",
		`"id":1,"tuples":[["a","k"],[1,2,3]]`: "a tuple must be",
		`"id":1,"tuples":[[null,"k"]]`:        "the member of a tuple is null",
		`"id":1,"tuples":[["a",["k",""]]]`:    "a part of the key of a tuple is empty",
		`"id":1,"tuples":[],"at":"soon"`:      "at is neither",
		`"id":1,"tuples":[` + strings.Repeat("[1,2],", MaxRecordTuples) + `[1,2]]`: "tuples has more than 100000",
	} {
		message := good + `{"op":"put",` + fields + `}` + good
		p, _ := parseLatest(message)
		require.Len(t, p.Events, 2, detail)
		require.Len(t, p.Faults, 1, detail)
		require.Contains(t, p.Faults[0].Detail, detail)

		p, advance := parseLatest(message + position)
		require.Empty(t, p.Events)
		require.Nil(t, advance)
	}
	for _, bad := range []string{`{"op":"position","source":"s"}`, position + position} {
		p, advance := parseLatest(good + bad)
		require.Empty(t, p.Events)
		require.Nil(t, advance)
	}
}

// The bytes are those that docs/checkpoint-format.md describes.
const mixedSample = "\x00ct1*" + ">\x08s\x00\x08a\x08b" + "0" + "@\x0a" + "=\x087\x02\x10al\x08j\x00\x08k" + "@\x09" + "+\x08x\x08y" + "-\x08x\x08y"

func TestMixedHasTheDocumentedLayout(t *testing.T) {
	var m, tail Mixed
	m.Clear()
	require.NoError(t, m.Put("7", []string{"al", "al"}, []string{"j", "k"}, 5))
	require.Error(t, m.Put("8", []string{"al", "al"}, []string{"j", ""}, 6))
	require.Error(t, m.Put("", nil, nil, 6))
	require.Error(t, m.Insert("\xff", "y", 6))
	require.NoError(t, tail.Insert("x", "y", 0))
	require.NoError(t, tail.Delete("x", "y"))
	m.Append(&tail)
	advance := &api.Advance{From: "a", To: api.Source{Name: "s", Position: "b"}}
	require.Equal(t, mixedSample, string(m.Payload(advance)))

	p, parsed := parseLatest(mixedSample)
	require.Equal(t, advance, parsed)
	require.Equal(t, []Event{
		{Op: Clear}, {Op: Put, X: "7", At: 5, Tuples: 2}, {Op: Give, X: "al", Y: "j"}, {Op: Give, X: "al", Y: "k"},
		{Op: Insert, X: "x", Y: "y"}, {Op: Delete, X: "x", Y: "y"},
	}, p.Events)
	require.Equal(t, m.Len(), Count(p.Events))
	require.True(t, Summarize([]byte(mixedSample)).Mixed)
}

// Events that were parsed from a message can be encoded again in both forms, and then
// parse to the same events.
func FuzzRecords(f *testing.F) {
	for _, seed := range []string{
		recordSample, mixedSample, mixedSample[:20], "\x00ct1*", "\x00ct1*@\x01+\x08x\x08y", "\x00ct1*=\x087\xff\xff\xff\x7f", "\x00ct1*=\x087\x01\x00\x08k",
		"\x00ct1*=\x810123456789abcdef\x00", `{"op":"insert","x":1,"y":2,"at":1798004640.5}`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, payload string) {
		p, advance := parseLatest(payload)
		if advance != nil {
			require.NoError(t, advance.Validate())
			require.Empty(t, p.Faults)
		}
		for rest := p.Events; len(rest) > 0; rest = rest[1+rest[0].Tuples:] {
			e, whole := &rest[0], rest[:1+rest[0].Tuples]
			if e.At == BadTime || e.At/1e9 >= math.MaxInt64/int64(1e9) {
				e.At = 0
			}
			again, _ := parseLatest(string(AppendJSON(nil, rest)))
			require.Equal(t, whole, again.Events)
			if e.Op == Put {
				var m Mixed
				var members, keys []string
				for _, tuple := range whole[1:] {
					members, keys = append(members, tuple.X), append(keys, tuple.Y)
				}
				require.NoError(t, m.Put(e.X, members, keys, e.At))
				again, _ = parseLatest(string(m.Payload(nil)))
				require.Equal(t, whole, again.Events)
			}
		}
	})
}
