package feeds

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/costar-db/costar/internal/store/feedlog"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

// This file decides when a writer takes a feed over, and whether that is safe.
// The package documentation explains the protocol.

// takeoverDelay is how long a standby writer waits for a feed to make progress before it takes over.
const takeoverDelay = time.Second

// standBy returns once the feed may need a writer, and neither its record in the
// ledger nor its last message has changed for the given time.
func (w *writer) standBy(ctx context.Context, delay time.Duration) {
	var seen state.Feed
	var seenPosition uint64
	for lastProgress := time.Now(); ctx.Err() == nil; sleep(ctx, pollInterval) {
		view := w.Ledger.Feeds()
		feed, _ := view.Find(w.id)
		if feed.Waiting == lacksSnapshots {
			delay = takeoverDelay // Cancel any backoff, because the asking daemon waits only for answerTimeout.
		}
		if isIdle := w.hasWritten(feed) && !needsReport(view, feed); feed != seen || isIdle {
			seen, lastProgress = feed, time.Now()
			continue
		}
		if last, err := w.readLast(ctx); err == nil && last.Position != seenPosition {
			seenPosition, lastProgress = last.Position, time.Now()
		}
		if time.Since(lastProgress) >= delay {
			return
		}
	}
}

func (w *writer) readLast(ctx context.Context) (feedlog.Message, error) {
	lines, err := w.Lines.Open(ctx)
	if err != nil {
		return feedlog.Message{}, err
	}
	return lines.Last(ctx, w.name)
}

// resume prepares the writer to take over. It reads the feed's last message into w.last, and
// returns the ledger's record of the feed. It verifies that no message was appended between those
// two reads, so the message and the record must agree. It returns a [fatalError] if they contradict
// each other.
func (w *writer) resume(ctx context.Context) (feed state.Feed, err error) {
	if err := w.Ledger.Await(ctx, 0); err != nil {
		return feed, err
	}
	var lines *feedlog.Opened
	err = w.Permitted(ctx, func(ctx context.Context) (err error) {
		lines, err = w.Lines.Ensure(ctx)
		if err != nil {
			return err
		}
		w.last, err = lines.Last(ctx, w.name)
		return err
	})
	if err != nil {
		return feed, err
	}
	w.last.Lines, w.messageLimit = nil, lines.MessageLimit
	if err := w.Ledger.CatchUp(ctx); err != nil {
		return feed, err
	}
	feed, exists := w.Ledger.Feeds().Find(w.id)
	// The message and the record can be compared only if the message was the last one both before and
	// after the ledger was read.
	lastNow, err := lines.Last(ctx, w.name)
	if err != nil {
		return feed, err
	}
	if !exists || lastNow.Position != w.last.Position {
		return feed, feedlog.ErrOvertaken
	}
	w.previous = feed.Position
	if w.last.Feed == w.id {
		w.previous = w.last.Position
	}
	switch {
	case feed.Failed != "":
		return feed, fatalError(feed.Failed)
	case lines.Identity != feed.Output:
		return feed, fatalError(fmt.Sprintf("its lines are not in this stream %s, as after a restore or when that was deleted", w.Lines.Name()))
	case w.last.Position == 0 && lines.End < feed.Position:
		return feed, w.lostLines()
	case feed.Position == 0 && w.last.Feed != w.id && w.last.Position > 0 && w.last.Ends != feedlog.EndsFeed:
		// An earlier feed of this name was removed without a final line. Write one now,
		// so that its readers do not mistake the new feed's lines for their own.
		if err := w.store(ctx, feed, finalMessage(w.last.Feed, w.last.Position, errRemoved)); err != nil {
			return feed, err
		}
	}
	if err := w.checkLastMessage(feed); err != nil {
		return feed, err
	}
	return feed, w.checkUnreportedMessages(ctx, lines, feed)
}

// checkLastMessage returns a [fatalError] unless the feed's current step can follow its last message.
func (w *writer) checkLastMessage(feed state.Feed) error {
	last := w.last
	switch {
	case feed.Failed != "":
		return fatalError(feed.Failed)
	case last.Position == 0, last.Feed != w.id && feed.Position == 0:
		return nil // The subject has no message of this feed, and needs none.
	case last.Position < feed.Position:
		return w.lostLines()
	case last.Feed != w.id:
		return fatalError("something else has written to its subject")
	case last.Ends == feedlog.EndsFeed:
		return fatalError("it has ended already")
	case isOfCurrentStep(last, feed), last.Step <= feed.Told && last.Step < feed.End:
		return nil
	}
	return lostEvents(last.Step)
}

// checkUnreportedMessages returns a [fatalError] if rows were stored for a step that
// the ledger does not know. Only two sorts of message may follow the last step that was
// reported as stored: those of the current step, and the end lines of steps without rows.
//
// Checking only the last message is not enough. If the stream of events loses its end, its
// sequences are reused, and the markers of other feeds may reach that message's sequence again.
func (w *writer) checkUnreportedMessages(ctx context.Context, lines *feedlog.Opened, feed state.Feed) error {
	for position := max(feed.Position, feed.After); position < w.last.Position; {
		m, err := lines.Next(ctx, w.name, position)
		switch {
		case err != nil:
			return err
		case m.Position == 0, m.Position > w.last.Position, isOfCurrentStep(m, feed):
			return nil
		case m.Feed == w.id && !bytes.Equal(m.Lines, endOfStep(m.Step)):
			return lostEvents(m.Step)
		}
		position = m.Position
	}
	return nil
}

func lostEvents(seq uint64) fatalError {
	return fatalError(fmt.Sprintf("its lines include sequence %d, which the stream of events has lost", seq))
}

func (w *writer) lostLines() fatalError {
	return fatalError(fmt.Sprintf("the stream %s has lost some of its lines", w.Lines.Name()))
}

const (
	// lacksSnapshots is the value of [state.Feed.Waiting] by which a writer asks the other
	// daemons whether they have the snapshots of the current step. A daemon that has them
	// answers by writing the step, or by reporting its own reason to wait. Daemons of
	// different releases compare this text, so it must not change.
	lacksSnapshots = "a daemon lacks the snapshots of its next step, and waits for one that has them"
	// answerTimeout is how long the other daemons have to answer.
	answerTimeout = 10 * time.Second
	// askInterval is how long a writer relies on an answer before it asks again.
	askInterval = time.Minute
)

// askForSnapshots is called by a writer that lacks the snapshots of the current step,
// because it started from a later checkpoint. It returns [errNoWork] if another daemon
// has them, and a [fatalError] if none does.
func (w *writer) askForSnapshots(ctx context.Context, feed state.Feed) error {
	isUnanswered := func() bool {
		now := w.feed()
		return now.End == feed.End && (w.Alone || now.Waiting == lacksSnapshots)
	}
	if !w.Alone {
		if w.feed().End != feed.End || time.Since(w.askedForSnapshots) < askInterval {
			return errNoWork
		}
		if err := w.report(ctx, events.Report{ID: w.id, End: feed.End, Waiting: lacksSnapshots}); err != nil {
			return err
		}
		w.askedForSnapshots = time.Now()
		for isUnanswered() && time.Since(w.askedForSnapshots) < answerTimeout && ctx.Err() == nil {
			sleep(ctx, pollInterval)
		}
	}
	position := w.last.Position
	if _, err := w.resume(ctx); err != nil {
		return err
	}
	if !isUnanswered() || w.last.Position > position {
		return errNoWork
	}
	return fatalError(fmt.Sprintf("no daemon has the state at sequence %d any more: "+
		"the feed was stuck for too long before a restart, messages were lost, or its relation was dropped for want of memory", max(feed.Told, 1)))
}
