package state_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/store/state"
)

// The type meanwhile is an observer that runs in the middle of an update.
type meanwhile func()

func (f meanwhile) EventsApplied(int, int)  { f() }
func (meanwhile) EventRejected(string, int) {}

func TestAWaiterDoesNotWaitForAnUpdate(t *testing.T) {
	r, came := newReplica(), 0
	r.Machine = state.NewMachine(r.store, meanwhile(func() {
		w := r.Expect("r")
		defer w.Close()
		require.Nil(t, w.Refusal(2, false))
		came++
	}), time.Now)
	r.add("events.r", `{"op":"insert","x":"a","y":"k"}`)
	r.apply()
	require.Equal(t, 1, came)
}

func TestADuplicateGetsTheRefusalOfTheOriginal(t *testing.T) {
	r := newReplica()
	r.add("events.r", `{"op":"put","id":"1","tuples":[["a","k"]]}`)
	r.add("events.r", `{"op":"insert","x":"a","y":"k"}`)
	first := r.Expect("r")
	defer first.Close()
	r.apply()
	repeat := r.Expect("r")
	defer repeat.Close()

	require.Nil(t, first.Refusal(1, false))
	refused := first.Refusal(2, false)
	require.Equal(t, relation.CauseWrongOp, refused.Cause)
	require.True(t, refused.HoldsRecords)
	require.Equal(t, refused, repeat.Refusal(2, true))
}
