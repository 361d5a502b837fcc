package consumer

import (
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/stretchr/testify/require"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
)

// deliver returns a message as a JetStream consumer delivers it.
func deliver(seq, pending int) *nats.Msg {
	return &nats.Msg{Subject: "costar.events.r", Reply: fmt.Sprintf("$JS.ACK.COSTAR.c.1.%d.1.1.%d", seq, pending), Data: []byte(oneInsert)}
}

func TestTheQueueTakesOnlyTheNextSequence(t *testing.T) {
	for _, wrong := range []int{5, 7} {
		var failure error
		q := newQueue(state.NewDecoder("costar"), 4, func(err error) { failure = err })
		for _, seq := range []int{5, wrong, 6} {
			q.add(deliver(seq, 9)) // The announced messages never arrive, which must not delay these.
		}
		require.Equal(t, 1, q.take(nil).Len())
		require.NoError(t, failure)
		require.Nil(t, q.take(nil))
		require.EqualError(t, failure, fmt.Sprintf("got sequence %d after 5", wrong))
		q.close()
	}
}

func TestAMessageCostsNoAllocation(t *testing.T) {
	const runs, perRun = 10, 1000
	var messages []*nats.Msg
	for i := range (runs + 1) * perRun {
		messages = append(messages, deliver(i+1, perRun-1-i%perRun))
	}
	c := New(Config{Store: dynamic.New()})
	q := newQueue(state.NewDecoder("costar"), 0, func(err error) { t.Error(err) })
	defer q.close()
	var b *state.Batch
	allocations := testing.AllocsPerRun(runs, func() {
		for _, m := range messages[:perRun] {
			q.add(m)
		}
		messages = messages[perRun:]
		b = q.take(b)
		c.machine.Apply(b)
	})
	require.EqualValues(t, (runs+1)*perRun, c.store.Seq())
	require.Less(t, allocations, 20.0, "for each %d messages", perRun)
}

func TestAnIdleQueueReleasesItsBatches(t *testing.T) {
	q := newQueue(state.NewDecoder("costar"), 0, func(err error) { t.Error(err) })
	q.add(deliver(1, 0))
	first, next := q.take(nil), make(chan *state.Batch)
	go func() { next <- q.take(first) }()
	holdsFirst := func() bool {
		q.mu.Lock()
		defer q.mu.Unlock()
		return q.idle == first
	}
	require.Eventually(t, holdsFirst, time.Minute, time.Millisecond)
	q.releaseIfIdle()
	require.True(t, holdsFirst(), "a message has arrived since the last call")
	q.releaseIfIdle()
	require.False(t, holdsFirst())
	q.add(deliver(2, 0))
	require.Equal(t, 1, (<-next).Len())
	q.close()
}
