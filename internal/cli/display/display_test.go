package display

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestEscape(t *testing.T) {
	for text, want := range map[string]string{
		`plain "text" \ é 東京`: `plain "text" \ é 東京`,
		"\x1b[2Jgone":         `\x1b[2Jgone`,
		"a\r\nb\tc\x7f":       `a\r\nb\tc\x7f`,
		"\u009b31m":           `\u009b31m`,
		"abc\u202etxt.exe":    `abc\u202etxt.exe`,
		"caf\xe9 \ufffd":      `caf\xe9 ` + "\ufffd",
		"👩\u200d🔬":            "👩\u200d🔬",
	} {
		assert.Equal(t, want, Escape(text))
	}
	assert.Equal(t, "a\tb\\r\n", EscapeLines("a\tb\r\n"))
}

func TestNoBytesYieldAControlCharacter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shown := Escape(string(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes")) + rapid.String().Draw(t, "text"))
		require.True(t, utf8.ValidString(shown))
		require.False(t, strings.ContainsFunc(shown, unicode.IsControl))
	})
}

func TestGrouped(t *testing.T) {
	for digits, want := range map[string]string{"0": "0", "999": "999", "1000": "1,000", "47932232": "47,932,232"} {
		assert.Equal(t, want, Grouped(digits))
	}
}

func TestTableAlignsByDisplayWidthAndOnlyWidens(t *testing.T) {
	var out strings.Builder
	table := NewTable(&out, Column{Title: "key"}, Column{Title: "n", Number: true}, Column{Title: "note"})
	table.Add("東京", "12", "wide")
	table.Add("a\nb", "3", "")
	require.NoError(t, table.Flush())
	table.Add("c", "4", "later")
	require.NoError(t, table.Flush())
	assert.Equal(t, `key    n  note
東京  12  wide
a\nb   3
c      4  later
`, out.String())
}

func TestALongValueIsShownWholeWithoutWideningItsColumn(t *testing.T) {
	var out strings.Builder
	long := strings.Repeat("x", 500)
	table := NewTable(&out, Column{}, Column{})
	table.Add(long, "1")
	table.Add("y", "2")
	require.NoError(t, table.Flush())
	assert.Equal(t, long+"  1\ny"+strings.Repeat(" ", maxColumnWidth+1)+"2\n", out.String())
}
