package api

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestATTLSurvivesFormattingAndParsing(t *testing.T) {
	for text, want := range map[string]string{"30d": "720h", "1d12h": "36h", "90m": "1h30m", "10m": "10m", "3601s": "1h0m1s", "1500ms": "1.5s"} {
		ttl, err := ParseTTL(text)
		require.NoError(t, err)
		require.Equal(t, want, ttl.String())
	}
	for _, text := range []string{"", "30", "0s", "-1h", "d", "1.5d", "1d-1h", "1w", "10001d", "60000d2562047h"} {
		_, err := ParseTTL(text)
		require.Error(t, err, text)
	}
}
