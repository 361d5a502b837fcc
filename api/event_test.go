package api_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/costar-db/costar/api"
)

func TestEventJSONHasOnlyTheValuesThatItsOpUses(t *testing.T) {
	for op, want := range map[api.Op]string{
		api.OpInsert:       `{"op":"insert","x":"a\n","y":"[\"b\",\"c\"]"}`,
		api.OpDeleteMember: `{"op":"delete_member","x":"a\n"}`,
		api.OpDeleteKey:    `{"op":"delete_key","y":"[\"b\",\"c\"]"}`,
	} {
		assert.Equal(t, want, string(api.Event{Op: op, X: "a\n", Y: api.Key("b", "c")}.AppendJSON(nil)))
	}
}

func TestEventValidateNamesTheCause(t *testing.T) {
	longest := strings.Repeat("v", api.MaxValueBytes)
	assert.NoError(t, api.Event{Op: api.OpDelete, X: longest, Y: " "}.Validate())
	assert.NoError(t, api.Event{Op: api.OpDeleteKey, Y: "b"}.Validate())
	for want, e := range map[string]api.Event{
		`op is "put"`:          {Op: "put", X: "a", Y: "b"},
		"x is empty":           {Op: api.OpDeleteMember, Y: "b"},
		"y is empty":           {Op: api.OpInsert, X: "a", Y: api.Key("b", "")},
		"x has 4097 bytes":     {Op: api.OpInsert, X: longest + "v", Y: "b"},
		"y is not valid UTF-8": {Op: api.OpInsert, X: "a", Y: "\xff"},
	} {
		assert.ErrorContains(t, e.Validate(), want)
	}
}

func TestRelationNamesAreSafeInSubjectsAndPaths(t *testing.T) {
	for _, name := range []string{"azAZ09_-", strings.Repeat("n", 64)} {
		assert.NoError(t, api.CheckRelationName(name))
	}
	for _, name := range []string{"", "a.b", "a b", "*", ">", "a/b", "é", "a\n", strings.Repeat("n", 65)} {
		assert.Error(t, api.CheckRelationName(name), name)
	}
}
