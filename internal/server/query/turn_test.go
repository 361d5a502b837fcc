package query

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// timeOfThree returns how long three watches with one seat take over work.
func timeOfThree(t *testing.T, work func(*turn) error) (took time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		seats, start := make(chan struct{}, 1), time.Now()
		var watches sync.WaitGroup
		for range 3 {
			own := &turn{ctx: t.Context(), seats: seats}
			watches.Go(func() { assert.NoError(t, own.during(func() error { return work(own) })) })
		}
		watches.Wait()
		took = time.Since(start)
		assert.Empty(t, seats)
	})
	return took
}

func spend(d time.Duration) func() error {
	return func() error {
		time.Sleep(d)
		return nil
	}
}

func TestWatchesWorkInTurn(t *testing.T) {
	assert.Equal(t, 30*time.Millisecond, timeOfThree(t, func(*turn) error { return spend(10 * time.Millisecond)() }))
}

func TestABlockedWatchKeepsNobodyWaiting(t *testing.T) {
	assert.Equal(t, time.Hour, timeOfThree(t, func(own *turn) error { return own.outside(spend(time.Hour)) }))
}

func TestALongStepKeepsOthersWaitingForOneTurn(t *testing.T) {
	assert.Equal(t, time.Hour+2*turnLength, timeOfThree(t, func(*turn) error { return spend(time.Hour)() }))
}
