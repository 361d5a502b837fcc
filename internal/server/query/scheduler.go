package query

import (
	"context"
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// timeSlice is how long a read computes before it lets a waiting read go on.
	timeSlice = 4 * time.Millisecond
	// lookupAllowance is how long a lookup may compute before it needs a
	// processor from the scheduler. Nearly all lookups end sooner.
	lookupAllowance = time.Millisecond
	// maxTurn is how long a read that reaches no preemption point can keep its
	// processor. It then goes on without one until its next preemption point.
	maxTurn = 250 * time.Millisecond
)

// A scheduler shares the processors among all reads: queries, cursors, watches,
// feed steps and backups.
//
// Go divides processor time evenly among runnable goroutines, so with 64 busy
// reads every goroutine on the path of a write would wait behind 64 others. The
// scheduler therefore lets only a few reads be runnable at once, and parks the
// rest. While there is a processor for every read, none waits. With more reads
// than that, they take turns on all processors but one, which is left to
// writes, health checks and lookups.
//
// Waiting reads stand in two first-in, first-out queues, which are served
// alternately. A read that is new, or is back from waiting for its client, joins
// the active queue. One that has used up its time slice joins the expired queue.
// So a short read does not wait for a round of all the long ones, and a flood of
// short reads cannot starve a long one.
type scheduler struct {
	processors int
	started    time.Time

	mu              sync.Mutex
	running         int
	active, expired []chan struct{} // each channel is closed when its read may run
	expiredIsNext   bool
}

func newScheduler(processors int) *scheduler {
	return &scheduler{processors: processors, started: time.Now()}
}

// now reads the monotonic clock.
func (s *scheduler) now() time.Duration { return time.Since(s.started) }

// acquire waits in a queue for a processor. It returns false if ctx ends first.
// A read that is still running gives its processor back in the same step, so that
// it never stops counting towards the demand.
func (s *scheduler) acquire(ctx context.Context, queue *[]chan struct{}, isRunning bool) bool {
	granted := make(chan struct{})
	s.mu.Lock()
	if isRunning {
		s.running--
	}
	*queue = append(*queue, granted)
	s.dispatch()
	s.mu.Unlock()
	select {
	case <-granted:
		return true
	case <-ctx.Done():
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.Index(*queue, granted)
	if i < 0 {
		return true // It was granted just as ctx ended.
	}
	*queue = slices.Delete(*queue, i, i+1)
	s.dispatch()
	return false
}

func (s *scheduler) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running--
	s.dispatch()
}

// isSaturated reports whether there are at least as many reads as processors.
func (s *scheduler) isSaturated() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.running+len(s.active)+len(s.expired) >= s.processors
}

// dispatch grants processors to waiting reads. The caller holds s.mu.
func (s *scheduler) dispatch() {
	capacity := s.processors
	if s.running+len(s.active)+len(s.expired) > s.processors {
		capacity = max(1, s.processors-1)
	}
	for s.running < capacity && len(s.active)+len(s.expired) > 0 {
		queue := &s.active
		if len(s.active) == 0 || s.expiredIsNext && len(s.expired) > 0 {
			queue = &s.expired
		}
		s.expiredIsNext = queue == &s.active
		close((*queue)[0])
		*queue = slices.Delete(*queue, 0, 1)
		s.running++
	}
}

// A task is one read, as the scheduler sees it. It is also the context under
// which the read computes.
//
// Scheduling is cooperative. The engine and the encoders call their context's
// Err method at short intervals to notice cancellation, and those calls are the
// preemption points: once the time slice is used up, Err blocks until the task's
// next turn. All goroutines of one read share its task, and so pause together.
//
// A new task is suspended. It competes for a processor only between resume and
// suspend, so a read that waits for its client or for data does not delay others.
type task struct {
	context.Context
	scheduler *scheduler

	// sliceEnd is the scheduler's time at which Err next yields. It is the
	// largest number while the task is suspended.
	sliceEnd atomic.Int64

	mu sync.Mutex
	// remaining is what is left of the time slice while the task is suspended.
	remaining time.Duration
	// exempt is true while a lookup is within its allowance.
	exempt bool
	// turn is non-nil if the task was granted a processor. The timer releases the processor after maxTurn.
	turn *time.Timer
}

func (s *scheduler) newTask(ctx context.Context, isLookup bool) *task {
	t := &task{Context: ctx, scheduler: s, remaining: timeSlice, exempt: isLookup}
	if isLookup {
		t.remaining = lookupAllowance
	}
	t.sliceEnd.Store(math.MaxInt64)
	return t
}

// Err is a preemption point, and then returns the context's error.
func (t *task) Err() error {
	if t.sliceIsOver() {
		t.yield()
	}
	return t.Context.Err()
}

func (t *task) sliceIsOver() bool { return int64(t.scheduler.now()) >= t.sliceEnd.Load() }

func (t *task) yield() {
	// Even if no other read waits, the stream's consumer may be waiting for this thread.
	runtime.Gosched()
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sliceIsOver() { // Otherwise another of the read's goroutines has yielded meanwhile.
		t.remaining = 0
		t.awaitTurn()
	}
}

// resume waits until the task may compute, or until its context ends.
func (t *task) resume() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.awaitTurn()
}

// suspend gives up the task's processor. It does nothing to a suspended task.
func (t *task) suspend() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if end := t.sliceEnd.Swap(math.MaxInt64); end != math.MaxInt64 {
		t.remaining = time.Duration(end) - t.scheduler.now()
	}
	if t.endTurn() {
		t.scheduler.release()
	}
}

// awaitTurn starts the task's next turn. The caller holds t.mu.
func (t *task) awaitTurn() {
	s := t.scheduler
	queue := &s.active
	if t.remaining <= 0 {
		queue = &s.expired
		t.remaining, t.exempt = timeSlice, false
	}
	if !t.exempt && s.acquire(t.Context, queue, t.endTurn()) {
		t.turn = time.AfterFunc(maxTurn, s.release)
	}
	t.sliceEnd.Store(int64(s.now() + t.remaining))
}

// endTurn reports whether the task still had a processor, which the caller must then give back.
func (t *task) endTurn() bool {
	turn := t.turn
	t.turn = nil
	return turn != nil && turn.Stop()
}
