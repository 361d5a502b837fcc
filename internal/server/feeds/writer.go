package feeds

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/store/feedlog"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

const (
	// retryPause is the time between two attempts of a writer that gets errors.
	retryPause = 500 * time.Millisecond
	// reportDelay is how long a writer waits for new events before it reports a finished step. The
	// marker that carries the report also ends the next step, so waiting makes it less likely that the
	// next step is empty.
	reportDelay = 200 * time.Millisecond
)

// A writer writes one feed on one daemon. Its goroutine owns all of its fields except lastError.
type writer struct {
	*Service
	id, name string
	log      *zap.Logger
	stop     context.CancelFunc
	// lastError is what blocks the writer, or "". It is kept here as well as in the
	// ledger, because the stream of events may be the thing that cannot be written.
	lastError atomic.Pointer[string]

	// last is the last message on the feed's subject, without its lines. The next append names its position.
	last feedlog.Message
	// previous is the position of this feed's last message. It differs from last.Position if retention
	// has removed that message, or if last belongs to an earlier feed with the same name.
	previous  uint64
	lastWrite time.Time
	// messageLimit is the maximum size of a message, derived from the capacity of the stream of lines.
	messageLimit int
	// buffer is reused for the lines of each message.
	buffer []byte
	// askedForSnapshots is when the writer last asked whether any daemon has the snapshots that it lacks.
	askedForSnapshots time.Time
}

func newWriter(s *Service, feed state.Feed, stop context.CancelFunc) *writer {
	w := &writer{Service: s, id: feed.ID, name: feed.Name, log: s.Log.With(zap.String("feed", feed.Name)), stop: stop}
	w.lastError.Store(new(""))
	return w
}

// A fatalError is the reason why a feed can never continue. All other errors are retried.
type fatalError string

func (f fatalError) Error() string { return string(f) }

// errNoWork makes a writer return to standby.
var errNoWork = errors.New("there is nothing to write")

// feed returns the ledger's record of the feed, or the zero value if it has been removed.
func (w *writer) feed() state.Feed {
	feed, _ := w.Ledger.Feeds().Find(w.id)
	return feed
}

// run writes the feed whenever no other daemon does, until ctx ends or the feed has its last line.
func (w *writer) run(ctx context.Context, skipStandby bool) {
	var contestedStep uint64 // the end of the step in which the writer was last overtaken
	delay, failing := takeoverDelay, false
	for ctx.Err() == nil {
		if !skipStandby {
			w.standBy(ctx, delay)
		}
		err := w.write(ctx)
		if reason, isFatal := errors.AsType[fatalError](err); isFatal {
			err = w.fail(ctx, string(reason))
			if err == nil {
				return
			}
		}
		switch {
		case ctx.Err() != nil:
		case errors.Is(err, errNoWork), errors.Is(err, feedlog.ErrOvertaken):
			// Each takeover starts the step again, so two writers could keep taking it from
			// each other. One that is overtaken twice in the same step backs off.
			if step := w.feed().End; step != contestedStep || errors.Is(err, errNoWork) {
				contestedStep, delay = step, takeoverDelay
			} else {
				delay *= 2
			}
			failing = false
			w.lastError.Store(new(""))
			sleep(ctx, markerInterval)
		default:
			if failing { // A single error is not worth reporting.
				w.reportWaiting(ctx, err)
			}
			failing = true
			sleep(ctx, retryPause)
		}
		skipStandby = failing || w.Alone
	}
}

// hasWritten reports whether the feed's current step is known to be completely stored.
func (w *writer) hasWritten(feed state.Feed) bool {
	return feed.Failed == "" && w.last.Feed == w.id && isOfCurrentStep(w.last, feed) && w.last.Ends == feedlog.EndsStep
}

// isOfCurrentStep reports whether m belongs to the feed's current step. It compares the marker's
// timestamp as well as its sequence, because sequences are reused after the broker has lost the end
// of the stream of events.
func isOfCurrentStep(m feedlog.Message, feed state.Feed) bool {
	return m.Step == feed.End && m.MarkerTime == feed.Fixed
}

// needsReport reports whether the ledger shows the feed as behind or as waiting.
func needsReport(view state.FeedView, feed state.Feed) bool {
	return view.Lag(feed) > 0 || feed.Told < feed.End || feed.Waiting != ""
}

// write takes the feed over, and writes one step after another. It returns the reason why it stopped.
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
			load := startLoadSample(w.Ledger.Applying)
			if err := w.writeStep(ctx, feed); err != nil {
				return err
			}
			if runtime.GOMAXPROCS(0) < enoughProcessors {
				load.yieldToIngestion(ctx)
			}
		}
		if err := w.awaitNextStep(ctx, feed); err != nil {
			return err
		}
		var exists bool
		feed, exists = w.Ledger.Feeds().Find(w.id)
		if !exists || w.checkLastMessage(feed) != nil {
			// Another writer may have advanced the feed. The only way to find out is to read its last message again.
			return feedlog.ErrOvertaken
		}
		w.clearError()
	}
}

// awaitNextStep is called once a step is stored. It reports the step when the report is due, and
// returns once the ledger may have a new step.
func (w *writer) awaitNextStep(ctx context.Context, stored state.Feed) error {
	wait, cancel := ctx, func() {}
	if isUnreported := stored.Told < stored.End; isUnreported {
		wait, cancel = context.WithTimeout(ctx, reportDelay)
	}
	defer cancel()
	for {
		view := w.Ledger.Feeds()
		feed, _ := view.Find(w.id)
		if feed.End != stored.End || feed.Fixed != stored.Fixed || feed.Failed != "" {
			return nil
		}
		if hasNewData := view.Stirred > feed.End; hasNewData || feed.Waiting != "" || wait.Err() != nil {
			return w.report(ctx, events.Report{ID: w.id, End: feed.End, Position: w.previous})
		}
		w.clearError()
		if err := w.Ledger.Await(wait, view.Seq+1); err != nil && (wait.Err() == nil || ctx.Err() != nil) {
			return err
		}
	}
}

// fail ends the feed: first in the ledger, which frees its snapshots, and then with a last line.
func (w *writer) fail(ctx context.Context, reason string) error {
	feed := w.feed()
	if feed.Failed == "" {
		w.log.Error("the feed cannot go on", zap.String("reason", reason))
		if err := w.report(ctx, events.Report{ID: w.id, End: feed.End, Failed: reason}); err != nil {
			return err
		}
		feed = w.feed()
		if feed.Failed == "" { // The ledger ignores a report about a step that is over.
			return feedlog.ErrOvertaken
		}
	}
	if w.last.Feed == w.id && w.last.Ends == feedlog.EndsFeed {
		return nil
	}
	_, err := w.Lines.Append(ctx, w.name, w.last.Position, finalMessage(w.id, w.previous, errFailed(feed.Failed)))
	return err
}

// reportWaiting records why the feed is waiting: in this writer, and once in the ledger for all replicas.
func (w *writer) reportWaiting(ctx context.Context, err error) {
	before := w.lastError.Swap(new(err.Error()))
	if *before == "" {
		w.log.Warn("the feed waits", zap.Error(err))
	}
	view := w.Ledger.Feeds()
	feed, exists := view.Find(w.id)
	hasNoReason := cmp.Or(feed.Waiting, lacksSnapshots) == lacksSnapshots
	if !exists || feed.Failed != "" || !needsReport(view, feed) || !hasNoReason {
		return
	}
	if w.Ledger.CatchUp(ctx) == nil {
		_ = w.report(ctx, events.Report{ID: w.id, End: feed.End, Waiting: err.Error()}) // The next attempt reports it again.
	}
}

func (w *writer) clearError() {
	if *w.lastError.Load() != "" {
		w.lastError.Store(new(""))
		w.log.Info("the feed goes on")
	}
}
