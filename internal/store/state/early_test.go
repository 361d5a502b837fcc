package state

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/stream"
)

func TestAnEarlyDropEndsAtItsSequenceAlsoAcrossACheckpoint(t *testing.T) {
	m, decoder := NewMachine(dynamic.New(), nil, time.Now), NewDecoder("costar")
	apply := func(subject, payload string) []string {
		b := new(Batch)
		require.NoError(t, decoder.Decode(b, stream.Delivery{Seq: m.Mark().Seq + 1}, "costar."+subject, []byte(payload)))
		m.Apply(b)
		snapshot := m.store.Snapshot()
		defer snapshot.Close()
		return snapshot.Names()
	}
	const insert = `{"op":"insert","x":"a","y":"k"}`
	apply("events.r", insert)
	require.True(t, m.beginRemoval(EarlyDrop{Relation: "r", Seq: 4}))
	require.False(t, m.beginRemoval(EarlyDrop{Relation: "r", Seq: 9}))

	ledger, snapshot := m.Capture(0)
	snapshot.Close()
	m = NewMachine(dynamic.New(), nil, time.Now)
	m.Install(&State{Ledger: ledger})
	require.Empty(t, apply("events.r", insert))
	require.Equal(t, []string{"other"}, apply("events.other", insert))
	apply("control.drop", `{"relation":"r"}`)
	require.Equal(t, []string{"other", "r"}, apply("events.r", insert))
}
