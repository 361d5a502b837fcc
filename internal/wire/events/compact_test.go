package events_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
)

var compactSample = []api.Event{
	{Op: api.OpDelete, X: "zoë", Y: "123e4567-e89b-12d3-a456-426614174000"},
	{Op: api.OpDelete, X: "9223372036854775807", Y: "0123456789abcdef"},
	{Op: api.OpDelete, X: "0123456789abcdefghijklmnopqrstuvwxyz-_ABCDEFGHIJKLMNOPQRSTUVWXYZ", Y: ` !"#$%&'()*+,./:;=?@[]{|}~a`},
}

func compact(t testing.TB, all []api.Event) []byte {
	message := events.BeginCompact(nil, all[0].Op)
	for _, e := range all {
		var ok bool
		message, ok = events.AppendCompact(message, e.X, e.Y)
		require.True(t, ok)
	}
	return message
}

// Streams hold such messages, so these bytes must never change their meaning.
func TestCompactMessageKeepsItsBytes(t *testing.T) {
	const stored = "006374312d207a6fc3ab810121e354768eb9213d4a652466417104005329327302635874570807421032547698badcfe" +
		"840340200c44611c48a22c4ce33c50244d54655d58a66d5ce77d60288e64699e68aaae6cebbe702ccf746ddf78aeef7cefff" +
		"af01e689a6eacab6ee0bc7f24cd7f68de7facef7feaf00"
	assert.Equal(t, stored, hex.EncodeToString(compact(t, compactSample)))
	message, err := hex.DecodeString(stored)
	require.NoError(t, err)
	good, faults := events.Parse(message, nil, nil)
	assert.Empty(t, faults)
	assert.Equal(t, compactSample, good)
}

func TestCompactMessageRejectsTheSameValuesAsJSON(t *testing.T) {
	for _, value := range []string{"", "\xff", strings.Repeat("x", api.MaxValueBytes+1)} {
		message, ok := events.AppendCompact([]byte("before"), "x", value)
		assert.False(t, ok)
		assert.Equal(t, "before", string(message))
	}
	many := events.BeginCompact(nil, api.OpInsert)
	for range events.MaxCompactTuples + 1 {
		many, _ = events.AppendCompact(many, "x", "y")
	}
	for message, detail := range map[string]string{
		"\x00ct1":                 "must begin with",
		"\x00ct1?\x08x\x08y":      "must begin with",
		"\x00ct1+\x08x\x08y\x08x": "tuple 2 is cut off",
		"\x00ct1+\x08x\x10y":      "tuple 1 is cut off",
		"\x00ct1+\x08x\x08\xff":   "UTF-8",
		"\x00ct1+\x00\x08y":       "UTF-8",
		"\x00ct1+\x09x\x08y":      "UTF-8",
		string(many):              "more than 65536",
	} {
		good, faults := events.Parse([]byte(message), compactSample[:1:1], nil)
		assert.Equal(t, compactSample[:1], good)
		require.Len(t, faults, 1)
		assert.Contains(t, faults[0].Detail, detail)
	}
}

func FuzzCompactGivesValidEventsOrOneFault(f *testing.F) {
	f.Add(compact(f, compactSample)[4:])
	f.Fuzz(func(t *testing.T, body []byte) {
		message := append([]byte("\x00ct1"), body...)
		good, faults := events.Parse(message, nil, nil)
		require.NotEqual(t, len(good) > 0, len(faults) > 0)
		for _, e := range good {
			require.NoError(t, e.Validate())
		}
		summary := events.Summarize(message)
		count, countFaults := summary.Events, summary.Faults
		require.Equal(t, len(good), count)
		require.Equal(t, faults, countFaults)
	})
}
