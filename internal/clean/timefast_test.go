package clean

import (
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestTheFastPathForISOTimesAgreesWithTheScanner(t *testing.T) {
	texts := rapid.StringMatching(`[0-2][0-9]{3}-[01][0-3]-[0-3][019][ T][0-2][0-4]:[056][09]:[056][09]Z?`)
	rapid.Check(t, func(t *rapid.T) {
		text := texts.Draw(t, "text")
		if fast, ok := parseISO(text); ok {
			general, err := new(TimeColumn).parseWritten(text)
			require.NoError(t, err)
			require.Equal(t, general, fast)
		}
	})
	_, ok := parseISO("2024-02-29T23:59:59Z")
	require.True(t, ok)
}

func TestTheFastPathForUnixTimesAgreesWithTheGeneralOne(t *testing.T) {
	var counts numberCounts
	counts.observe("1700000000")
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[0-2][0-9]{9}([0-9]{3})?`).Draw(t, "text")
		if fast, ok := counts.parseLikelyUnix(text); ok {
			general, err := counts.parse(text)
			require.NoError(t, err)
			require.Equal(t, general, fast)
		}
	})
	_, ok := counts.parseLikelyUnix("1700000000123")
	require.True(t, ok)
}
