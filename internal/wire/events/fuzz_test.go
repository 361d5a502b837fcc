package events

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

// FuzzParse compares Parse with a reference parser that is built on encoding/json.
func FuzzParse(f *testing.F) {
	for _, event := range fastEvents {
		f.Add([]byte(event))
	}
	for _, seed := range []string{
		"[<a>, 1, [<no>], {}, <b>]\n<a>",
		"<a>\n{\"op\":\n<b>\nnull",
		"{\n \"op\": \"delete_member\",\n \"x\": -0.5e-7,\n \"m\": {\"k\": [true, false]}\n}",
		`{"op":"delete_key","y":["\ud83d\ude00\b\f\u001f\u2028",0],"\u0078":"\udc00"}`,
		`[{"op":"insert","x":"a","y":"b","m":` + strings.Repeat("[", 32) + strings.Repeat("]", 32) + `},"",<a>]`,
	} {
		f.Add([]byte(expand(seed)))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		events, faults := Parse(payload, nil, nil)
		bad := 0
		for _, fault := range faults {
			bad += 1 + fault.More
			assertPrintable(t, fault.Detail+fault.Excerpt)
			require.True(t, 1 <= fault.Line && fault.Line <= 1+bytes.Count(payload, []byte("\n")))
		}
		for _, e := range events {
			require.NoError(t, e.Validate())
			again, _ := Parse(e.AppendJSON(nil), nil, nil)
			require.Equal(t, []api.Event{e}, again)
		}

		want, wantBad, complete := referenceParse(bytes.TrimPrefix(payload, []byte("\ufeff")))
		if complete {
			require.Equal(t, want, events)
			require.Equal(t, wantBad, bad)
			return
		}
		require.Greater(t, bad, wantBad)
		require.GreaterOrEqual(t, len(events), len(want))
		require.Equal(t, want, append([]api.Event(nil), events[:len(want)]...))
	})
}

// referenceParse reads up to the first fault that makes Parse look for the end
// of an event by other means than the grammar. complete is true if there is none.
func referenceParse(payload []byte) (events []api.Event, bad int, complete bool) {
	decoder := json.NewDecoder(bytes.NewReader(payload))
	for first := true; ; first = false {
		var value json.RawMessage
		if err := decoder.Decode(&value); err != nil {
			return events, bad, errors.Is(err, io.EOF) && !first
		}
		items := []json.RawMessage{value}
		if value[0] != '{' && (value[0] != '[' || json.Unmarshal(value, &items) != nil) {
			return events, bad, false
		}
		for _, item := range items {
			if referenceDepth(item) > jsonscan.MaxDepth {
				return events, bad, false
			}
			if e, ok := referenceEvent(item); ok {
				events = append(events, e)
			} else {
				bad++
			}
		}
	}
}

func referenceDepth(value json.RawMessage) (deepest int) {
	decoder := json.NewDecoder(bytes.NewReader(value))
	decoder.UseNumber()
	for depth := 0; ; deepest = max(deepest, depth) {
		switch token, _ := decoder.Token(); token {
		case nil:
			if depth == 0 {
				return deepest
			}
		case json.Delim('{'), json.Delim('['):
			depth++
		case json.Delim('}'), json.Delim(']'):
			depth--
		}
	}
}

func referenceEvent(item json.RawMessage) (api.Event, bool) {
	var fields map[string]json.RawMessage
	if json.Unmarshal(item, &fields) != nil {
		return api.Event{}, false
	}
	e := api.Event{Op: api.Op(referenceText(fields["op"]))}
	if e.Op != api.OpDeleteKey {
		e.X = referenceText(fields["x"])
	}
	if e.Op != api.OpDeleteMember {
		e.Y = referenceKey(fields["y"])
	}
	return e, e.Validate() == nil
}

func referenceKey(y json.RawMessage) string {
	var raws []json.RawMessage
	if json.Unmarshal(y, &raws) != nil || len(raws) > api.MaxKeyParts {
		return referenceText(y)
	}
	parts := make([]string, len(raws))
	for i, raw := range raws {
		parts[i] = referenceText(raw)
	}
	return api.Key(parts...)
}

// escapes matches a surrogate pair, a lone surrogate (its group), or another escape.
var escapes = regexp.MustCompile(`(?i)\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f])|\\.`)

// referenceText returns "" for anything that is not a valid value, including the strings
// that encoding/json would patch with U+FFFD.
func referenceText(raw json.RawMessage) string {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber()
	token, _ := decoder.Token()
	if number, ok := token.(json.Number); ok {
		return string(number)
	}
	for _, match := range escapes.FindAllSubmatch(raw, -1) {
		if match[1] != nil {
			return ""
		}
	}
	if text, ok := token.(string); ok && utf8.Valid(raw) {
		return text
	}
	return ""
}
