package query

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/server/telemetry"
)

// slots limits the open jobs of one kind. There is no queue: a full daemon
// says so at once.
type slots struct {
	kind  telemetry.Kind
	taken chan struct{}
	full  *api.Error
}

func newSlots(kind telemetry.Kind, n int, noun string) *slots {
	return &slots{kind: kind, taken: make(chan struct{}, max(n, 0)), full: api.CodeTooManyRequests.New(
		fmt.Sprintf("too many open %s: the limit is %d", noun, n),
		"try again when one has ended, or raise the daemon's --max-"+noun)}
}

// A job is an admitted request. It holds a slot and a snapshot until end.
type job struct {
	// ctx ends when the client leaves or the service closes.
	ctx     context.Context
	snap    *dynamic.Snapshot
	query   enum.Query
	tracker *telemetry.Tracker
	// begun is set once the client has part of the answer.
	begun bool

	slots  *slots
	cancel context.CancelFunc
}

// admit makes a job of a request, or refuses it.
func (s *Service) admit(ctx context.Context, slots *slots, r api.Request) (*job, error) {
	j := &job{query: r.Query, tracker: s.metrics.Start(slots.kind), slots: slots}
	j.query.Budget = s.budget()
	select {
	case slots.taken <- struct{}{}:
	default:
		j.tracker.End(telemetry.Refused)
		return nil, slots.full
	}
	j.ctx, j.cancel = s.untilClosed(ctx)
	snap, err := s.snapshot(j.ctx, r)
	if err != nil {
		return nil, j.end(err)
	}
	j.snap = snap
	return j, nil
}

// budget is what a query may prepare. It leaves half of the spare memory to others.
func (s *Service) budget() int64 { return min(s.memory, max(s.backend.Spare()/2, 1)) }

// run lends a job to work, and ends it even if work panics.
func (s *Service) run(ctx context.Context, slots *slots, r api.Request, work func(*job) error) (err error) {
	j, err := s.admit(ctx, slots, r)
	if err != nil {
		return err
	}
	defer func() { err = j.end(err) }()
	err = errPanicked // unless work returns
	return work(j)
}

var errPanicked = errors.New("the query panicked")

// end releases all that the job holds, and returns err as the client should
// see it. It must be called exactly once.
func (j *job) end(err error) error {
	err = failure(j.ctx, err)
	j.cancel()
	if j.snap != nil {
		j.snap.Close()
	}
	<-j.slots.taken
	j.tracker.End(j.outcome(err))
	return err
}

func (j *job) outcome(err error) telemetry.Outcome {
	if err == nil {
		return telemetry.Done
	}
	switch status := AsError(err).Status; {
	case status == ErrClientLeft.Status:
		return telemetry.Canceled
	case j.begun || status == http.StatusInternalServerError:
		return telemetry.Failed
	}
	return telemetry.Refused
}
