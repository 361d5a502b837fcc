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
	// stepTick is the clock on which busy watches step. All use the same
	// ticks, so the writer copies pages for one snapshot a tick, not for one
	// a watcher.
	stepTick = 20 * time.Millisecond
	// soundnessCheck is how often an idle watch asks whether it may go on.
	soundnessCheck = time.Second
	// heartbeat is how often an idle watch repeats its sequence, so that both
	// ends and any proxy between them can tell silence from a dead link.
	heartbeat = 15 * time.Second
)

// Watch streams the changes to the query's rows as lines of [api.Change]. It
// only ever returns an error, which says why the watch ended.
//
// Each step is the difference between the snapshot that the watcher has been
// told and the latest. Nothing is queued for a slow watcher, so nothing can be
// lost: its steps are just larger.
func (s *Service) Watch(ctx context.Context, r api.Request, out Output) error {
	return s.run(ctx, s.watches, r, func(j *job) error {
		w := &watch{service: s, job: j, lines: changeLines{out: out, count: j.tracker.AddRows, turn: turn{ctx: j.ctx, seats: s.watchSeats}}}
		if err := w.open(r, out); err != nil {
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

// A watch is a job whose snapshot is the one that its watcher has been told.
type watch struct {
	*job
	service *Service
	lines   changeLines
}

// open refuses a senseless watch, or sends its first step.
func (w *watch) open(r api.Request, out Output) error {
	if _, err := enum.Changes(w.ctx, w.snap, w.snap, w.query); err != nil {
		return err
	}
	missing := findAll(w.snap, w.query)
	if missing != nil && !w.createdSincePin(r) {
		return missing
	}
	if err := w.begin(out); err != nil {
		return err
	}
	if r.Initial {
		if err := w.lines.sendRows(w.snap, w.query); err != nil {
			return err
		}
	}
	return w.lines.endStep(w.snap.Seq())
}

// createdSincePin reports whether the watch starts from a pin, and its
// relations exist by now.
func (w *watch) createdSincePin(r api.Request) bool {
	if r.Snapshot == "" {
		return false
	}
	latest, err := w.service.snapshot(w.ctx, api.Request{})
	if err != nil {
		return false
	}
	defer latest.Close()
	return findAll(latest, w.query) == nil
}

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
	after, err := w.awaitLater()
	if err != nil {
		return err
	}
	before := w.snap
	defer before.Close()
	w.snap = after
	if err := w.lines.sendChanges(before, after, w.query); err != nil {
		return err
	}
	return w.lines.endStep(after.Seq())
}

// awaitLater returns a snapshot later than the watcher's.
func (w *watch) awaitLater() (*dynamic.Snapshot, error) {
	told := w.snap.Seq()
	for {
		ctx, cancel := context.WithTimeout(w.ctx, soundnessCheck)
		later, err := w.service.backend.Snapshot(ctx, told+1, "")
		idle := ctx.Err() != nil && w.ctx.Err() == nil
		cancel()
		if err == nil || !idle {
			return later, err
		}
		if err := w.checkSound(); err != nil {
			return nil, err
		}
		if time.Since(w.lines.sent) >= heartbeat {
			if err := w.lines.endStep(told); err != nil {
				return nil, err
			}
		}
	}
}

// checkSound fails if silence does not mean that nothing has changed.
func (w *watch) checkSound() error {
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
	return nil
}
