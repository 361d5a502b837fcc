package query

import (
	"context"
	"runtime"
	"time"
)

// turnLength is the longest that one watch can keep the others waiting.
const turnLength = 250 * time.Millisecond

// newSeats returns a semaphore for the watches that may work at once: one for
// every other processor. Go shares processors evenly among goroutines, so
// without it 64 busy watches would leave ingestion a 65th of the machine.
func newSeats() chan struct{} { return make(chan struct{}, max(1, runtime.GOMAXPROCS(0)/2)) }

// A turn is one watch's claim on the seats.
type turn struct {
	ctx   context.Context
	seats chan struct{}
	// lapse frees the seat of a watch that works on in silence. That one goes
	// on without it, and queues again after its next write.
	lapse *time.Timer
}

// during runs work in its turn.
func (t *turn) during(work func() error) error {
	if err := t.take(); err != nil {
		return err
	}
	defer t.give()
	return work()
}

// outside lets the others work while wait blocks. It is called from during.
func (t *turn) outside(wait func() error) error {
	t.give()
	if err := wait(); err != nil {
		return err
	}
	return t.take()
}

func (t *turn) take() error {
	select {
	case t.seats <- struct{}{}:
		t.lapse = time.AfterFunc(turnLength, func() { <-t.seats })
		return nil
	case <-t.ctx.Done():
		return t.ctx.Err()
	}
}

// give frees the seat, unless it has been freed already.
func (t *turn) give() {
	if t.lapse.Stop() {
		<-t.seats
	}
}
