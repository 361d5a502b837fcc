package feeds

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/feedlog"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

const (
	// messageBytes is the size up to which lines share a message, if the broker takes that much.
	messageBytes = 256 << 10
	// sparse is the least time between the lines of steps that changed nothing, while more steps follow.
	sparse = time.Second
)

// writeStep stores the lines that lead from the feed's Told to its End.
func (w *writer) writeStep(ctx context.Context, feed state.Feed) error {
	out := &stepWriter{writer: w, ctx: ctx, feed: feed, lines: w.room[:0], limit: min(messageBytes, w.Lines.MaxLines(), w.share)}
	defer func() { w.room = out.lines }()
	if feed.Told < feed.End {
		if err := w.writeChanges(ctx, feed, out); err != nil {
			return err
		}
		if !out.begun && feed.Told > 0 && time.Since(w.wrote) < sparse && w.Ledger.Feeds().Stirred > feed.End {
			return nil
		}
	}
	if _, err := out.Write(endOfStep(feed.End)); err != nil {
		return err
	}
	return out.flush(feedlog.EndsStep)
}

func endOfStep(seq uint64) []byte { return format.AppendChange(nil, api.Change{Seq: seq}) }

func (w *writer) writeChanges(ctx context.Context, feed state.Feed, out *stepWriter) error {
	r, err := routes.Feed.ParseJSON([]byte(feed.Query))
	if err != nil {
		return failure("its parameters are wrong: " + err.Error())
	}
	if feed.Told == 0 && r.SkipInitial {
		return nil
	}
	var relations []string
	for _, input := range r.Relations {
		relations = append(relations, input.Name)
	}
	var before *dynamic.Snapshot
	after := w.Ledger.StepEnd(feed.End, relations)
	if after != nil {
		defer after.Close()
	}
	if feed.Told > 0 {
		if before = w.Ledger.StepEnd(feed.Told, relations); before != nil {
			defer before.Close()
		}
	}
	if after == nil || before == nil && feed.Told > 0 {
		return w.seekSnapshots(ctx, feed)
	}
	return w.Queries.FeedStep(ctx, r.Query, before, after, out)
}

// A stepWriter gathers the lines of a step into messages.
type stepWriter struct {
	*writer
	ctx   context.Context
	feed  state.Feed
	lines []byte
	limit int
	begun bool
}

// Write takes whole lines. It keeps the last ones for flush.
func (s *stepWriter) Write(lines []byte) (int, error) {
	s.begun = s.begun || len(lines) > 0
	rest := lines
	for len(s.lines)+len(rest) > s.limit && len(rest) > 0 {
		n := bytes.LastIndexByte(rest[:max(s.limit-len(s.lines), 0)], '\n') + 1
		if n == 0 && len(s.lines) == 0 { // A long line has a message to itself.
			if n = bytes.IndexByte(rest, '\n') + 1; n > s.Lines.MaxLines() {
				return 0, failure(fmt.Sprintf("a line has %d bytes, and the max_payload of NATS allows %d: %.100s", n, s.Lines.MaxLines(), rest))
			}
		}
		s.lines, rest = append(s.lines, rest[:n]...), rest[n:]
		if err := s.flush(""); err != nil {
			return 0, err
		}
	}
	s.lines = append(s.lines, rest...)
	return len(lines), nil
}

func (s *stepWriter) flush(ends feedlog.Ending) error {
	m := feedlog.Message{Previous: s.previous, Feed: s.id, Step: s.feed.End, Fixed: s.feed.Fixed, Ends: ends, Lines: s.lines}
	s.lines = s.lines[:0]
	if err := s.store(s.ctx, s.feed, m); err != nil {
		return err
	}
	s.previous = s.last.Position
	return nil
}

// store appends a message of the feed's present step, and waits for room if need be.
func (w *writer) store(ctx context.Context, feed state.Feed, m feedlog.Message) error {
	for {
		err := w.Permitted(ctx, func(ctx context.Context) (err error) {
			m.Position, err = w.Lines.Append(ctx, w.name, w.last.Position, m)
			return err
		})
		switch {
		case err == nil:
			m.Lines = nil
			w.last, w.wrote = m, time.Now()
			w.recovered()
			return nil
		case errors.Is(err, feedlog.ErrFull):
			w.complain(ctx, err)
			sleep(ctx, retryPause)
			if now, _ := w.Ledger.Feeds().Find(w.id); now.End != feed.End || now.Failed != "" {
				return feedlog.ErrOvertaken
			}
		case errors.Is(err, feedlog.ErrOvertaken) && w.last.Position > 0 && w.wasEmptied(ctx, feed):
			w.last = feedlog.Message{}
		default:
			return err
		}
	}
}

// wasEmptied reports whether the retention or a purge has taken the feed's last message, and nothing else has happened.
func (w *writer) wasEmptied(ctx context.Context, feed state.Feed) bool {
	lines, err := w.Lines.Open(ctx)
	if err != nil || lines.Identity != feed.Output || lines.End < w.last.Position {
		return false
	}
	if last, err := lines.Last(ctx, w.name); err != nil || last.Position > 0 || w.Ledger.CatchUp(ctx) != nil {
		return false
	}
	now, _ := w.Ledger.Feeds().Find(w.id)
	return now.End == feed.End && now.Fixed == feed.Fixed && now.Failed == ""
}

const (
	// orphaned is a question to all daemons. One that has the snapshots answers by going on, or with its own reason to wait.
	orphaned = "a daemon lacks the snapshots of its next step, and waits for one that has them"
	// answerTime is how long they get, and askAgain how long an answer counts.
	answerTime, askAgain = 10 * time.Second, time.Minute
)

// seekSnapshots is for a writer that lacks those of the feed's step. It returns a failure if no other daemon has them.
func (w *writer) seekSnapshots(ctx context.Context, feed state.Feed) error {
	unchanged := func() bool {
		now, _ := w.Ledger.Feeds().Find(w.id)
		return now.End == feed.End && (w.Alone || now.Waiting == orphaned)
	}
	if !w.Alone {
		if now, _ := w.Ledger.Feeds().Find(w.id); now.End != feed.End || time.Since(w.asked) < askAgain {
			return errNoWork
		}
		if err := w.report(ctx, events.Report{ID: w.id, End: feed.End, Waiting: orphaned}); err != nil {
			return err
		}
		for w.asked = time.Now(); unchanged() && time.Since(w.asked) < answerTime && ctx.Err() == nil; {
			sleep(ctx, glance)
		}
	}
	position := w.last.Position
	if _, err := w.resume(ctx); err != nil {
		return err
	}
	if !unchanged() || w.last.Position > position {
		return errNoWork
	}
	return failure(fmt.Sprintf("no daemon has the state at sequence %d any more: "+
		"the feed was stuck for too long before a restart, messages were lost, or its relation was dropped for want of memory", max(feed.Told, 1)))
}
