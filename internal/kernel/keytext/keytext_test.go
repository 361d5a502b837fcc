package keytext

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestJoinIsCanonical(t *testing.T) {
	assert.Equal(t, "a", Join([]string{"a"}))
	assert.Equal(t, `["BOS","2004"]`, Join([]string{"BOS", "2004"}))
	want := `["<é/\"\\","\b\f\n\r\t\u001f` + "\x7f\u2028" + `"]`
	assert.Equal(t, want, Join([]string{`<é/"\`, "\b\f\n\r\t\x1f\x7f\u2028"}))
}

func TestSplitAndEncodingJSONUndoJoin(t *testing.T) {
	part := rapid.OneOf(rapid.StringN(1, 8, -1), rapid.StringMatching(`["\\,\[\]a]{1,5}`))
	rapid.Check(t, func(t *rapid.T) {
		parts := rapid.SliceOfN(part, 2, MaxParts).Draw(t, "parts")
		key := Join(parts)
		require.Equal(t, parts, Split(key))

		var decoded []string
		require.NoError(t, json.Unmarshal([]byte(key), &decoded))
		require.Equal(t, parts, decoded)
	})
}

func TestOtherTextIsOnePart(t *testing.T) {
	for _, key := range []string{
		"", "a,b", `["]`, `["only one"]`, `["a", "b"]`, `["a",1,"b"]`, `["abc",""]`, `["\u0061","b"]`, `["a"x","b"]`,
		`["1","2","3","4","5","6","7","8","9"]`,
	} {
		assert.Equal(t, []string{key}, Split(key))
	}
}
