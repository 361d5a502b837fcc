package compat

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// compare returns an error if an answer could break a program that expects the recorded
// one. Rows may come in any order, and headers and fields may be added.
func compare(recorded, now string) error {
	recordedHead, recordedBody, _ := strings.Cut(recorded, "\n\n")
	head, body, _ := strings.Cut(now, "\n\n")
	if lost := missing(strings.Split(recordedHead, "\n"), strings.Split(head, "\n")); len(lost) > 0 {
		return fmt.Errorf("want %q, got:\n%.2000s", lost, now)
	}
	want, got := decodeLines(recordedBody), decodeLines(body)
	if columns, isTable := want[0].(string); isTable && columns != got[0] || !inAnyOrder(want, got) {
		return fmt.Errorf("want:\n%.2000s\ngot:\n%.2000s", recordedBody, body)
	}
	return nil
}

// decodeLines returns each line as a JSON object if it is one, and as text if not.
func decodeLines(body string) (lines []any) {
	for line := range strings.SplitSeq(body, "\n") {
		var object map[string]any
		decoder := json.NewDecoder(strings.NewReader(line))
		decoder.UseNumber()
		if decoder.Decode(&object) == nil && json.Valid([]byte(line)) {
			lines = append(lines, object)
		} else {
			lines = append(lines, line)
		}
	}
	return lines
}

func inAnyOrder(want, got []any) bool {
	got = slices.Clone(got)
	for _, w := range want {
		i := slices.IndexFunc(got, func(g any) bool { return covers(w, g) })
		if i < 0 {
			return false
		}
		got = slices.Delete(got, i, i+1)
	}
	return len(got) == 0
}

// mayChange lists the fields whose value may change, as long as their type stays: the
// wording of messages, and the planner's choices and estimates.
var mayChange = strings.Fields(`error hint detail
	algorithm reason note delay_bound preparation prepared_bytes delay candidates steps max_delay`)

// covers reports whether got has everything that want has.
func covers(want, got any) bool {
	switch want := want.(type) {
	case map[string]any:
		got, isObject := got.(map[string]any)
		for name, value := range want {
			if other, ok := got[name]; !ok || !coversField(name, value, other) {
				return false
			}
		}
		return isObject
	case []any:
		got, isArray := got.([]any)
		return isArray && slices.EqualFunc(want, got, covers)
	}
	return want == got
}

func coversField(name string, want, got any) bool {
	if reflect.TypeOf(want) != reflect.TypeOf(got) {
		return false
	}
	if rows, ok := want.([]any); ok && name == "rows" {
		return inAnyOrder(rows, got.([]any))
	}
	return slices.Contains(mayChange, name) || covers(want, got)
}

func TestCompareTellsBreaksFromAdditions(t *testing.T) {
	const ok = "status 200\n\n"
	for _, c := range []struct {
		name, recorded, now string
		breaks              bool
	}{
		{"rows in another order", ok + "x1,x2\na,b\nb,a\n", ok + "x1,x2\nb,a\na,b\n", false},
		{"a page in another order", ok + `{"rows":[["a"],["b"]]}`, ok + `{"rows":[["b"],["a"]]}`, false},
		{"a new field", ok + `{"hubs":[{"key":"k"}]}`, ok + `{"hubs":[{"key":"k","kind":1}],"seq":1}`, false},
		{"a new header", ok, "status 200\nheader A: b\n\n", false},
		{"other wording", ok + `{"error":"a"}`, ok + `{"error":"b"}`, false},
		{"another status", ok, "status 404\n\n", true},
		{"a lost trailer", "status 200\ntrailer Costar-Rows: 0\n\n", ok, true},
		{"a lost row", ok + "x\na\nb\n", ok + "x\na\n", true},
		{"a repeated row", ok + "x\na\n", ok + "x\na\na\n", true},
		{"the columns after a row", ok + "x\na\n", ok + "a\nx\n", true},
		{"a lost field", ok + `{"error":"a","hint":"b"}`, ok + `{"error":"a"}`, true},
		{"another type", ok + `{"count":1}`, ok + `{"count":"1"}`, true},
		{"a last digit", ok + `{"count":18446744073709551617}`, ok + `{"count":18446744073709551616}`, true},
		{"a list in another order", ok + `{"columns":["x","y"]}`, ok + `{"columns":["y","x"]}`, true},
	} {
		assert.Equal(t, c.breaks, compare(c.recorded, c.now) != nil, c.name)
	}
}
