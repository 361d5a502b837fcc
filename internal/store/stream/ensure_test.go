package stream

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/testkit/testbed"
)

var settings = Settings{Replicas: 1, DedupeWindow: time.Minute}

func newStream(t *testing.T) Stream {
	return Stream{JS: testbed.Connect(t, testbed.StartNode(t).ClientURL()), Prefix: "shop"}
}

func handMade(s Stream) jetstream.StreamConfig {
	return jetstream.StreamConfig{Name: "SHOP", Subjects: s.subjects(), Discard: jetstream.DiscardNew, Metadata: map[string]string{identityKey: "by hand"}}
}

func TestAStreamThatWasHandedOverKeepsItsMetadata(t *testing.T) {
	s := newStream(t)
	config := handMade(s)
	config.Metadata["owner"] = "platform"
	handle, err := s.JS.CreateStream(t.Context(), config)
	require.NoError(t, err)

	identity, err := s.Ensure(t.Context(), "", settings)
	require.NoError(t, err)
	require.NotEmpty(t, identity)
	_, err = s.Ensure(t.Context(), identity, Settings{Replicas: 1, DedupeWindow: time.Hour, MaxBytes: 1 << 20})
	require.NoError(t, err)

	info, err := handle.Info(t.Context())
	require.NoError(t, err)
	require.Equal(t, identity, info.Config.Metadata[identityKey])
	require.Equal(t, "platform", info.Config.Metadata["owner"])
	require.Equal(t, time.Hour, info.Config.Duplicates)
	require.EqualValues(t, 1<<20, info.Config.MaxBytes)
	require.True(t, info.Config.DenyDelete)
}

func TestAStreamThatCouldLoseEventsIsRefused(t *testing.T) {
	s := newStream(t)
	for fault, change := range map[string]func(*jetstream.StreamConfig){
		"discards old messages":           func(c *jetstream.StreamConfig) { c.Discard = jetstream.DiscardOld },
		"maximum age":                     func(c *jetstream.StreamConfig) { c.MaxAge = time.Hour },
		"storage is not file":             func(c *jetstream.StreamConfig) { c.Storage = jetstream.MemoryStorage },
		"retention":                       func(c *jetstream.StreamConfig) { c.Retention = jetstream.InterestPolicy },
		"messages of a subject":           func(c *jetstream.StreamConfig) { c.MaxMsgsPerSubject = 9 },
		"lets messages expire":            func(c *jetstream.StreamConfig) { c.AllowMsgTTL = true },
		"roll-ups":                        func(c *jetstream.StreamConfig) { c.AllowRollup = true },
		"cannot be trimmed":               func(c *jetstream.StreamConfig) { c.DenyPurge = true },
		"acknowledges before writing":     func(c *jetstream.StreamConfig) { c.PersistMode = jetstream.AsyncPersistMode },
		"does not capture shop.control.>": func(c *jetstream.StreamConfig) { c.Subjects = c.Subjects[:1] },
	} {
		config := handMade(s)
		change(&config)
		_, err := s.JS.CreateStream(t.Context(), config)
		require.NoError(t, err, fault)
		_, err = s.Ensure(t.Context(), "", settings)
		require.ErrorContains(t, err, fault)
		require.NoError(t, s.JS.DeleteStream(t.Context(), "SHOP"))
	}
}

func TestTrimNeverPurgesEverything(t *testing.T) {
	s := newStream(t)
	identity, err := s.Ensure(t.Context(), "", settings)
	require.NoError(t, err)
	for range 5 {
		_, err := s.JS.Publish(t.Context(), "shop.events.r", nil)
		require.NoError(t, err)
	}
	firstAfterTrim := func(identity string, seq uint64) uint64 {
		info, err := s.Info(t.Context())
		require.NoError(t, err)
		info.Now = info.Now.Add(time.Hour)
		require.NoError(t, info.Trim(t.Context(), Mark{identity, seq, info.Now.UnixNano()}))
		info, err = s.Info(t.Context())
		require.NoError(t, err)
		return info.First
	}
	require.EqualValues(t, 1, firstAfterTrim(identity, 0))
	require.EqualValues(t, 1, firstAfterTrim(identity, 1))
	require.EqualValues(t, 1, firstAfterTrim(identity, 9))
	require.EqualValues(t, 1, firstAfterTrim("another stream", 3))
	require.EqualValues(t, 5, firstAfterTrim(identity, 5))
}

func TestAPrefixIsOneToken(t *testing.T) {
	require.NoError(t, Prefix("team-7_b").Check())
	for _, bad := range []Prefix{"", "a.b", "*", ">", "$JS", "_INBOX", "a b"} {
		require.Error(t, bad.Check(), bad)
	}
}
