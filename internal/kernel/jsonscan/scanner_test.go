package jsonscan

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestScannerAcceptsWhatEncodingJSONAccepts(t *testing.T) {
	tokens := []string{"{", "}", "[", "]", `"a":`, ",", `"`, `\`, "u", "00e9", "0", "1", "-", ".", "e", " ", "\n", "\x00", "null"}
	var check func(text string, more int)
	check = func(text string, more int) {
		s := Scanner{Text: text}
		if _, ok := s.Value(); (ok && s.AtEnd()) != json.Valid([]byte(text)) {
			t.Fatalf("encoding/json disagrees on %q", text)
		}
		for i := 0; more > 0 && i < len(tokens); i++ {
			check(text+tokens[i], more-1)
		}
	}
	check("", 4)
	check(`{"a":`, 4)
	check(`"\`, 4)
}

func TestDepthIsLimited(t *testing.T) {
	for depth, want := range map[int]bool{MaxDepth: true, MaxDepth + 1: false} {
		s := Scanner{Text: strings.Repeat("[", depth) + strings.Repeat("]", depth)}
		_, ok := s.Value()
		require.Equal(t, want, ok)
		require.Equal(t, !want, s.TooDeep)
	}
}

func TestTextDecodesWhatEncodingJSONWrites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.String().Draw(t, "text")
		quoted, err := json.Marshal(want)
		require.NoError(t, err)
		v, ok := (&Scanner{Text: string(quoted)}).Value()
		require.True(t, ok)
		got, err := v.Text()
		require.NoError(t, err)
		require.Equal(t, want, got)
	})
}

func TestPlainLenHandlesEveryByteAtEveryPosition(t *testing.T) {
	for c := range 256 {
		for place := range 20 {
			text := []byte(strings.Repeat("#] !", 5))
			text[place] = byte(c)
			want := len(text)
			if c < 0x20 || c > 0x7f || c == '"' || c == '\\' {
				want = place
			}
			require.Equal(t, want, PlainLen(string(text)), "%q", text)
		}
	}
}
