package warning_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/costar-db/costar/internal/wire/warning"
)

func TestAnyTextSurvivesAsPrintableASCII(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := string(rapid.SliceOf(rapid.Byte()).Draw(t, "text")) + "\r\n100%41"
		value := warning.Encode([]string{text})[0]
		require.Regexp(t, `^[ -~]*$`, value)
		require.Equal(t, text, warning.Decode(value))
	})
}
