package feeds

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/feedlog"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

const (
	// patience is how long a writer that stands by lets a feed make no progress.
	patience = time.Second
	// retryPause is the time between two attempts of a writer that is hindered.
	retryPause = 500 * time.Millisecond
	// linger is how long a report waits for a message that its step could cover.
	linger = 200 * time.Millisecond
)

// A writer is one daemon's writer of one feed.
type writer struct {
	*Service
	id, name string
	log      *zap.Logger
	stop     context.CancelFunc
	// trouble is what hinders it, also when the stream of events cannot be told.
	trouble atomic.Pointer[string]

	last     feedlog.Message // on the subject, without its lines
	previous uint64          // the position of the feed's last message, which may have passed the retention
	wrote    time.Time
	share    int       // of the stream, that one message may take
	room     []byte    // for a message
	asked    time.Time // when it last asked whether any daemon has the snapshots
}

func newWriter(s *Service, feed state.Feed, stop context.CancelFunc) *writer {
	w := &writer{Service: s, id: feed.ID, name: feed.Name, log: s.Log.With(zap.String("feed", feed.Name)), stop: stop}
	w.trouble.Store(new(""))
	return w
}

// A failure is why a feed cannot go on.
type failure string

func (f failure) Error() string { return string(f) }

// errNoWork sends a writer back to standing by.
var errNoWork = errors.New("there is nothing to write")

// run writes the feed whenever no other daemon does, until ctx ends or the feed has its last line.
func (w *writer) run(ctx context.Context, first bool) {
	var contested uint64 // the step in which it was last overtaken
	wait, hindered := patience, false
	for ; ctx.Err() == nil; first = hindered || w.Alone {
		if !first {
			w.standBy(ctx, wait)
		}
		err := w.write(ctx)
		if reason, failed := errors.AsType[failure](err); failed {
			if err = w.fail(ctx, string(reason)); err == nil {
				return
			}
		}
		switch {
		case ctx.Err() != nil:
		case errors.Is(err, errNoWork), errors.Is(err, feedlog.ErrOvertaken):
			// Each takeover repeats the step, so two writers must not keep taking it from each other.
			if feed, _ := w.Ledger.Feeds().Find(w.id); feed.End != contested || errors.Is(err, errNoWork) {
				contested, wait = feed.End, patience
			} else {
				wait *= 2
			}
			hindered = false
			w.trouble.Store(new(""))
			sleep(ctx, stepGap)
		default:
			if hindered {
				w.complain(ctx, err)
			}
			hindered = true
			sleep(ctx, retryPause)
		}
	}
}

// standBy returns once the feed may need a writer, and has made no progress for the time wait.
func (w *writer) standBy(ctx context.Context, wait time.Duration) {
	var seen state.Feed
	var position uint64
	for since := time.Now(); ctx.Err() == nil; sleep(ctx, glance) {
		view := w.Ledger.Feeds()
		feed, _ := view.Find(w.id)
		if feed.Waiting == orphaned {
			wait = patience
		}
		if feed != seen || w.hasWritten(feed) && !needsReport(view, feed) {
			seen, since = feed, time.Now()
			continue
		}
		if last, err := w.readLast(ctx); err == nil && last.Position != position {
			position, since = last.Position, time.Now()
		}
		if time.Since(since) >= wait {
			return
		}
	}
}

// hasWritten reports whether the feed's present step is known to be stored.
func (w *writer) hasWritten(feed state.Feed) bool {
	return feed.Failed == "" && w.last.Feed == w.id && w.last.Step == feed.End && w.last.Fixed == feed.Fixed && w.last.Ends == feedlog.EndsStep
}

func needsReport(view state.FeedView, feed state.Feed) bool {
	return view.Lag(feed) > 0 || feed.Told < feed.End || feed.Waiting != ""
}

func (w *writer) readLast(ctx context.Context) (feedlog.Message, error) {
	lines, err := w.Lines.Open(ctx)
	if err != nil {
		return feedlog.Message{}, err
	}
	return lines.Last(ctx, w.name)
}

// write takes the feed over, and writes step after step. It returns why it has stopped.
func (w *writer) write(ctx context.Context) error {
	feed, err := w.resume(ctx)
	if err != nil {
		return err
	}
	if w.hasWritten(feed) && !needsReport(w.Ledger.Feeds(), feed) && !w.Alone {
		return errNoWork
	}
	w.log.Debug("writing the feed", zap.Uint64("seq", feed.Told))
	for {
		if !w.hasWritten(feed) {
			step := startLap(w.Ledger.Applying)
			if err := w.writeStep(ctx, feed); err != nil {
				return err
			}
			if runtime.GOMAXPROCS(0) < plentyOfProcessors {
				step.giveWay(ctx)
			}
		}
		if err := w.conclude(ctx, feed); err != nil {
			return err
		}
		var ok bool
		if feed, ok = w.Ledger.Feeds().Find(w.id); !ok || w.check(feed) != nil {
			return feedlog.ErrOvertaken // Only the next look at its last message can tell more.
		}
		w.recovered()
	}
}

// resume finds the feed's last message, and returns the feed as it stands after that was stored.
func (w *writer) resume(ctx context.Context) (feed state.Feed, err error) {
	if err := w.Ledger.Await(ctx, 0); err != nil {
		return feed, err
	}
	var lines *feedlog.Opened
	if err := w.Permitted(ctx, func(ctx context.Context) (err error) {
		if lines, err = w.Lines.Ensure(ctx); err == nil {
			w.last, err = lines.Last(ctx, w.name)
		}
		return err
	}); err != nil {
		return feed, err
	}
	w.last.Lines, w.share = nil, lines.Share()
	if err := w.Ledger.CatchUp(ctx); err != nil {
		return feed, err
	}
	feed, ok := w.Ledger.Feeds().Find(w.id)
	// Only a message that was the last both before and after can be held against the ledger.
	if again, err := lines.Last(ctx, w.name); err != nil {
		return feed, err
	} else if !ok || again.Position != w.last.Position {
		return feed, feedlog.ErrOvertaken
	}
	if w.previous = feed.Position; w.last.Feed == w.id {
		w.previous = w.last.Position
	}
	switch {
	case feed.Failed != "":
		return feed, failure(feed.Failed)
	case lines.Identity != feed.Output:
		return feed, failure(fmt.Sprintf("its lines are not in this stream %s, as after a restore or when that was deleted", feedlog.Name(w.Lines.Prefix)))
	case w.last.Position == 0 && lines.End < feed.Position:
		return feed, w.lostLines()
	case feed.Position == 0 && w.last.Feed != w.id && w.last.Position > 0 && w.last.Ends != feedlog.EndsFeed:
		// Readers of an earlier feed of this name must not take the new lines for theirs.
		if err := w.store(ctx, feed, lastMessage(w.last.Feed, w.last.Position, errRemoved)); err != nil {
			return feed, err
		}
	}
	if err := w.check(feed); err != nil {
		return feed, err
	}
	return feed, w.checkUnreported(ctx, lines, feed)
}

// checkUnreported returns a failure if readers got rows of a step that the ledger never had. Only its
// present step and empty ones can be stored without a report. Sequences cannot show
// that alone, since after a loss the steps of other feeds may reach them again.
func (w *writer) checkUnreported(ctx context.Context, lines *feedlog.Opened, feed state.Feed) error {
	for at := max(feed.Position, feed.After); at < w.last.Position; {
		m, err := lines.Next(ctx, w.name, at)
		switch {
		case err != nil, m.Position == 0, m.Position > w.last.Position, m.Step == feed.End && m.Fixed == feed.Fixed:
			return err
		case m.Feed == w.id && !bytes.Equal(m.Lines, endOfStep(m.Step)):
			return lostEvents(m.Step)
		}
		at = m.Position
	}
	return nil
}

func lostEvents(seq uint64) failure {
	return failure(fmt.Sprintf("it has told of sequence %d, which the stream of events has lost", seq))
}

// check returns a failure unless the feed's next step follows from its last message.
func (w *writer) check(feed state.Feed) error {
	switch last := w.last; {
	case feed.Failed != "":
		return failure(feed.Failed)
	case last.Position == 0, last.Feed != w.id && feed.Position == 0:
		return nil
	case last.Position < feed.Position:
		return w.lostLines()
	case last.Feed != w.id:
		return failure("something else has written to its subject")
	case last.Ends == feedlog.EndsFeed:
		return failure("it has ended already")
	case last.Step == feed.End && last.Fixed == feed.Fixed, last.Step <= feed.Told && last.Step < feed.End:
		return nil
	}
	return lostEvents(w.last.Step)
}

func (w *writer) lostLines() failure {
	return failure(fmt.Sprintf("the stream %s has lost some of its lines", feedlog.Name(w.Lines.Prefix)))
}

// conclude follows a step that is stored: it returns once the feed has another.
func (w *writer) conclude(ctx context.Context, done state.Feed) error {
	wait, cancel := ctx, func() {}
	if done.Told < done.End {
		wait, cancel = context.WithTimeout(ctx, linger)
	}
	defer cancel()
	for {
		view := w.Ledger.Feeds()
		feed, _ := view.Find(w.id)
		if feed.End != done.End || feed.Fixed != done.Fixed || feed.Failed != "" {
			return nil
		}
		if view.Stirred > feed.End || feed.Waiting != "" || wait.Err() != nil {
			return w.report(ctx, events.Report{ID: w.id, End: feed.End, Position: w.previous})
		}
		w.recovered()
		if err := w.Ledger.Await(wait, view.Seq+1); err != nil && (wait.Err() == nil || ctx.Err() != nil) {
			return err
		}
	}
}

// fail ends the feed: first in the ledger, which frees its snapshots, and then with a last line.
func (w *writer) fail(ctx context.Context, reason string) error {
	feed, _ := w.Ledger.Feeds().Find(w.id)
	if feed.Failed == "" {
		w.log.Error("the feed cannot go on", zap.String("reason", reason))
		if err := w.report(ctx, events.Report{ID: w.id, End: feed.End, Failed: reason}); err != nil {
			return err
		}
		if feed, _ = w.Ledger.Feeds().Find(w.id); feed.Failed == "" {
			return feedlog.ErrOvertaken
		}
	}
	if w.last.Feed == w.id && w.last.Ends == feedlog.EndsFeed {
		return nil
	}
	_, err := w.Lines.Append(ctx, w.name, w.last.Position, lastMessage(w.id, w.previous, errFailed(feed.Failed)))
	return err
}

// complain says why the feed waits: here, and once in the ledger for all replicas.
func (w *writer) complain(ctx context.Context, err error) {
	if *w.trouble.Swap(new(err.Error())) == "" {
		w.log.Warn("the feed waits", zap.Error(err))
	}
	view := w.Ledger.Feeds()
	feed, ok := view.Find(w.id)
	if ok && feed.Failed == "" && needsReport(view, feed) && cmp.Or(feed.Waiting, orphaned) == orphaned && w.Ledger.CatchUp(ctx) == nil {
		_ = w.report(ctx, events.Report{ID: w.id, End: feed.End, Waiting: err.Error()}) // The next attempt tries again.
	}
}

func (w *writer) recovered() {
	if *w.trouble.Load() != "" {
		w.trouble.Store(new(""))
		w.log.Info("the feed goes on")
	}
}
