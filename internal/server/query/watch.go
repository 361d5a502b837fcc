package query

import (
	"context"
	"fmt"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/enum"
)

const (
	// stepTick is the interval between the steps of a busy watch. All watches use the same ticks and so
	// share their snapshots. That way the store's copy-on-write copies a page once for each tick, not
	// once for each watch.
	stepTick = 20 * time.Millisecond
	// healthCheckInterval is how often an idle watch checks that the daemon is still healthy.
	healthCheckInterval = time.Second
	// heartbeat is how often an idle watch repeats its sequence, so that both
	// ends and any proxy between them can tell silence from a dead connection.
	heartbeat = 15 * time.Second
)

// Watch streams the changes to the query's rows as lines of [api.Change]. It
// always returns an error, which says why the watch ended.
//
// Each step is the difference between the last snapshot that was reported to the
// client and the latest one. Nothing is queued for a slow client, so nothing can
// overflow or be lost: its steps are just larger.
func (s *Service) Watch(ctx context.Context, r api.Request, out Output) error {
	return s.withJob(ctx, s.watches, r, func(j *job) error {
		w := &watch{job: j, steps: stepWriter{worker: j.worker, query: j.request.Query, out: out, countRows: j.tracker.AddRows}}
		if err := w.open(out); err != nil {
			return err
		}
		for {
			if err := w.step(); err != nil {
				return err
			}
			time.Sleep(time.Until(time.Now().Add(stepTick).Truncate(stepTick)))
		}
	})
}

// A watch is a job whose snapshot is the last one that was reported to its client.
type watch struct {
	*job
	steps stepWriter
}

// open refuses an invalid watch, or sends its first step.
func (w *watch) open(out Output) error {
	q := w.request.Query
	if err := q.ValidateChanges(); err != nil {
		return err
	}
	missing := findAll(w.snap, q)
	if missing != nil && !w.createdSincePin() {
		return missing
	}
	if err := w.warnOfStandingQuery(w.snap, w.request); err != nil {
		return err
	}
	var estimate int64
	if w.request.Initial {
		estimate = stepBytes(w.ctx, nil, w.snap, q)
	}
	// Unlike a later step, the first one can still be refused for lack of memory.
	err := w.do(estimate, func() error {
		if _, err := w.beginOutput(out); err != nil || !w.request.Initial {
			return err
		}
		return w.steps.writeAllRows(w.snap)
	})
	if err != nil {
		return err
	}
	return w.steps.endStep(w.snap.Seq())
}

// createdSincePin reports whether the watch starts from a pinned snapshot, and all of its relations
// exist in the latest snapshot.
func (w *watch) createdSincePin() bool {
	if w.request.Snapshot == "" {
		return false
	}
	latest, err := w.service.snapshot(w.ctx, api.Request{})
	if err != nil {
		return false
	}
	defer latest.Close()
	return findAll(latest, w.request.Query) == nil
}

// findAll returns an error unless the snapshot has all of the query's relations.
func findAll(snap *dynamic.Snapshot, q enum.Query) error {
	for _, input := range q.Relations {
		if _, err := find(snap, input.Name); err != nil {
			return err
		}
	}
	return nil
}

// step waits for a later snapshot, and sends the changes up to it.
func (w *watch) step() error {
	after, err := w.awaitLaterSnapshot()
	if err != nil {
		return err
	}
	before := w.snap
	defer before.Close()
	w.snap = after
	keepAlive := func() error { return w.sendHeartbeatIfDue(before.Seq()) }
	if err := w.steps.writeChanges(before, after, keepAlive); err != nil {
		return err
	}
	return w.steps.endStep(after.Seq())
}

func (w *watch) awaitLaterSnapshot() (*dynamic.Snapshot, error) {
	seq := w.snap.Seq()
	for {
		ctx, cancel := context.WithTimeout(w.ctx, healthCheckInterval)
		later, err := w.service.backend.Snapshot(ctx, seq+1, "")
		idle := ctx.Err() != nil && w.ctx.Err() == nil
		cancel()
		if err == nil {
			return w.service.ifComplete(later, w.request)
		}
		if !idle {
			return nil, err
		}
		if err := w.checkHealth(); err != nil {
			return nil, err
		}
		if err := w.sendHeartbeatIfDue(seq); err != nil {
			return nil, err
		}
	}
}

func (w *watch) sendHeartbeatIfDue(seq uint64) error {
	if time.Since(w.steps.lastWrite) < heartbeat {
		return nil
	}
	return w.steps.endStep(seq)
}

// checkHealth fails if the daemon is no longer following the stream from where the
// watch is. The client would otherwise take silence to mean that nothing has changed.
func (w *watch) checkHealth() error {
	latest, err := w.service.snapshot(w.ctx, api.Request{})
	if err != nil {
		return err
	}
	defer latest.Close()
	if latest.Seq() < w.snap.Seq() {
		return api.CodeSequenceLost.New(
			fmt.Sprintf("the daemon went back from sequence %d to %d", w.snap.Seq(), latest.Seq()),
			"watch again with initial=true")
	}
	if latest.Seq() != w.snap.Seq() || w.service.backend.CheckComplete("", latest.Seq()) == nil {
		return nil
	}
	// The daemon has removed tuples early to free memory, before it reached their removal in the
	// stream. That memory is freed only once no snapshot has the tuples, so replace the watch's
	// snapshot.
	fresh, err := w.service.ifComplete(latest.Clone(), w.request)
	if err != nil {
		return err
	}
	w.snap.Close()
	w.snap = fresh
	return nil
}
