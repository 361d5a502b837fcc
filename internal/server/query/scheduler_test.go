package query

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// These tests run on a simulated clock, on which a sleep stands for computing.

// compute works for some time, with a preemption point every millisecond.
func compute(t *task, d time.Duration) {
	for range d / time.Millisecond {
		time.Sleep(time.Millisecond)
		if t.Err() != nil {
			return
		}
	}
}

func runTask(ctx context.Context, s *scheduler, isLookup bool, work func(*task)) (took time.Duration) {
	start := time.Now()
	own := s.newTask(ctx, isLookup)
	own.resume()
	work(own)
	own.suspend()
	return time.Since(start)
}

// durations runs the same work in several tasks at once, and returns when each ended.
func durations(t *testing.T, processors, tasks int, work func(*task)) []time.Duration {
	took := make([]time.Duration, tasks)
	synctest.Test(t, func(t *testing.T) {
		s := newScheduler(processors)
		var all sync.WaitGroup
		for i := range tasks {
			all.Go(func() { took[i] = runTask(t.Context(), s, false, work) })
		}
		all.Wait()
		s.mu.Lock() // A timer may have released the last processor, from another goroutine.
		defer s.mu.Unlock()
		assert.Zero(t, s.running)
	})
	return took
}

func TestNoReadWaitsWhileEachHasAProcessor(t *testing.T) {
	for _, took := range durations(t, 4, 4, func(own *task) { compute(own, time.Second) }) {
		assert.Equal(t, time.Second, took)
	}
}

func TestManyReadsShareAllProcessorsButOneEvenly(t *testing.T) {
	// 30 seconds of work on three processors.
	for _, took := range durations(t, 4, 30, func(own *task) { compute(own, time.Second) }) {
		assert.InDelta(t, 10, took.Seconds(), 0.1)
	}
}

func TestASuspendedReadKeepsNobodyWaiting(t *testing.T) {
	waitForClient := func(own *task) {
		own.suspend()
		time.Sleep(time.Hour)
		own.resume()
	}
	assert.Equal(t, []time.Duration{time.Hour, time.Hour, time.Hour}, durations(t, 1, 3, waitForClient))
}

func TestAReadWithoutPreemptionPointsKeepsOthersWaitingForOneTurn(t *testing.T) {
	took := durations(t, 1, 3, func(*task) { time.Sleep(time.Hour) })
	assert.ElementsMatch(t, []time.Duration{time.Hour, time.Hour + maxTurn, time.Hour + 2*maxTurn}, took)
}

func TestShortReadsOvertakeLongOnesButCannotStarveThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newScheduler(2)
		ctx, cancel := context.WithCancel(t.Context())
		var all sync.WaitGroup
		for range 64 {
			all.Go(func() { runTask(ctx, s, false, func(own *task) { compute(own, time.Hour) }) })
		}
		time.Sleep(time.Second)
		short := func(own *task) { compute(own, time.Millisecond) }
		assert.LessOrEqual(t, runTask(ctx, s, false, short), 2*timeSlice+time.Millisecond)
		assert.Equal(t, lookupAllowance/2, runTask(ctx, s, true, func(*task) { time.Sleep(lookupAllowance / 2) }), "a lookup does not wait at all")
		cancel()
		all.Wait()
		s.mu.Lock()
		assert.Zero(t, s.running)
		assert.Empty(t, s.expired, "a canceled read leaves the queue")
		s.mu.Unlock()

		var stop atomic.Bool
		for range 64 {
			all.Go(func() {
				for !stop.Load() {
					runTask(t.Context(), s, false, short)
				}
			})
		}
		assert.Less(t, runTask(t.Context(), s, false, func(own *task) { compute(own, time.Second) }), 2*time.Second)
		stop.Store(true)
		all.Wait()
	})
}
