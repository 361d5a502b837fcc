package state

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/stream"
)

// These pins expired long ago, so a replica that went by its clock would admit them all.
func TestThePinLimitGoesByStreamTimeAlone(t *testing.T) {
	m := NewMachine(dynamic.New(), nil, time.Now)
	decoder, b := NewDecoder("costar"), new(Batch)
	pinAt := func(stamp int64) {
		at := stream.Delivery{Seq: uint64(len(b.messages) + 1), Time: stamp}
		require.NoError(t, decoder.Decode(b, at, "costar.control.pin", fmt.Appendf(nil, `{"nonce":"abcdefghij","ttl_ns":%d}`, 1000)))
	}
	for i := range maxPins {
		pinAt(int64(i))
	}
	pinAt(999)  // refused
	pinAt(1000) // takes the place of the first
	pinAt(1000) // refused
	w := m.Expect("")
	m.Apply(b)
	require.Empty(t, m.Rejected(), "a pin is no event")

	var refused []uint64
	for _, r := range w.refusals {
		require.Equal(t, api.Rejection{Seq: r.Seq, Cause: CauseTooManyPins, Detail: r.Detail}, r.Rejection)
		refused = append(refused, r.Seq)
	}
	require.Equal(t, []uint64{65, 67}, refused)
	require.Len(t, m.ledger.Pins, maxPins)
	require.Zero(t, m.store.OpenSnapshots())
}
