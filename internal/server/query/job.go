package query

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/server/telemetry"
)

// A slots value limits how many requests of one kind are open at once. There is
// no queue: a request over the limit is refused immediately.
type slots struct {
	kind    telemetry.Kind
	taken   chan struct{}
	refusal *api.Error
}

func newSlots(kind telemetry.Kind, limit int, noun, flag string) *slots {
	refusal := api.CodeTooManyRequests.New(
		fmt.Sprintf("too many open %s: the limit is %d", noun, limit),
		"try again when one has ended, or raise the daemon's "+flag)
	return &slots{kind: kind, taken: make(chan struct{}, max(limit, 0)), refusal: refusal}
}

// A job is a request that has been admitted. Until it ends it holds a slot and a
// snapshot. While it works it also holds memory, and competes for a processor.
type job struct {
	*worker
	snap *dynamic.Snapshot
	// request is the client's request, with the daemon's limit on prepared memory filled in.
	request api.Request
	tracker *telemetry.Tracker
	// begun is true once the client has received part of the answer.
	begun bool

	slots *slots
}

// admit takes a slot and a snapshot for a request, or refuses it. The caller ends the job.
func (s *Service) admit(ctx context.Context, slots *slots, r api.Request) (*job, error) {
	j := &job{request: r, tracker: s.metrics.Start(slots.kind), slots: slots}
	j.request.Budget = s.preparationLimit()
	select {
	case slots.taken <- struct{}{}:
	default:
		j.tracker.End(telemetry.Refused)
		return nil, slots.refusal
	}
	j.worker = s.newWorker(ctx, isLookup(r))
	snap, err := s.snapshot(j.ctx, r)
	if err != nil {
		return nil, j.end(err)
	}
	j.snap = snap
	return j, nil
}

// isLookup reports whether a request is about single members or keys, and so is likely to be short.
func isLookup(r api.Request) bool { return r.Member != "" || r.From != "" || len(r.Keys) > 0 }

// preparationLimit is the most bytes that the matrix and path algorithms may prepare for one query.
func (s *Service) preparationLimit() int64 {
	return min(s.limits.Memory, max(s.backend.ReadBudget()/2, 1))
}

// withJob admits a request, calls work, and ends the job even if work panics.
func (s *Service) withJob(ctx context.Context, slots *slots, r api.Request, work func(*job) error) (err error) {
	j, err := s.admit(ctx, slots, r)
	if err != nil {
		return err
	}
	defer func() { err = j.end(err) }()
	err = errPanicked // The deferred call sees this value only if work panics.
	return work(j)
}

// runQuery is like withJob, but for a read that needs its memory and a processor from start to end.
// It acquires both before it calls work.
func (s *Service) runQuery(ctx context.Context, r api.Request, estimate estimator, work func(*job) error) error {
	return s.withJob(ctx, s.queries, r, func(j *job) error {
		if err := j.begin(estimate); err != nil {
			return err
		}
		return work(j)
	})
}

var errPanicked = errors.New("the query panicked")

// begin reserves the job's memory, waits for a processor, and reports the request's warnings.
func (j *job) begin(estimate estimator) error {
	if err := j.acquire(estimate(j.snap, j.request)); err != nil {
		return err
	}
	j.service.warn(j.task, j.snap, j.request)
	return nil
}

// beginOutput tells the client that its answer is coming, and returns the writer for that answer.
func (j *job) beginOutput(out Output) (io.Writer, error) {
	j.begun = true
	return j.suspendingWriter(out), out.Begin(j.snap.Seq())
}

// end releases everything that the job holds, and returns err as the client should
// see it. It must be called exactly once.
func (j *job) end(err error) error {
	err = failure(j.ctx, err)
	j.close()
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
	switch code := AsError(err).Code; {
	case code == api.CodeClientLeft:
		return telemetry.Canceled
	case j.begun || code == api.CodeInternal:
		return telemetry.Failed
	}
	return telemetry.Refused
}
