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
	"github.com/costar-db/costar/internal/wire/format"
	"github.com/costar-db/costar/internal/wire/routes"
)

const (
	// messageBytes is the maximum size of a message that holds several lines, unless the broker's limit is lower.
	messageBytes = 256 << 10
	// emptyStepInterval is how often a busy feed stores the end line of a step that has no rows. The
	// empty steps in between are not stored.
	emptyStepInterval = time.Second
)

// writeStep stores the lines of the feed's current step, which leads from the last
// sequence whose lines are stored (Told) to the sequence at which the step ends (End).
func (w *writer) writeStep(ctx context.Context, feed state.Feed) error {
	out := &messageWriter{writer: w, ctx: ctx, step: feed, pending: w.buffer[:0], limit: min(messageBytes, w.Lines.MaxLines(), w.messageLimit)}
	defer func() { w.buffer = out.pending }()
	if feed.Told < feed.End {
		if err := w.writeChanges(ctx, feed, out); err != nil {
			return err
		}
		anotherFollows := w.Ledger.Feeds().Stirred > feed.End
		if !out.hasLines && feed.Told > 0 && anotherFollows && time.Since(w.lastWrite) < emptyStepInterval {
			return nil
		}
	}
	if _, err := out.Write(endOfStep(feed.End)); err != nil {
		return err
	}
	return out.flush(feedlog.EndsStep)
}

// endOfStep returns the line {"seq":N}.
func endOfStep(seq uint64) []byte { return format.AppendChange(nil, api.Change{Seq: seq}) }

func (w *writer) writeChanges(ctx context.Context, feed state.Feed, out *messageWriter) error {
	r, err := routes.Feed.ParseJSON([]byte(feed.Query))
	if err != nil {
		return fatalError("its parameters are wrong: " + err.Error())
	}
	isFirstStep := feed.Told == 0
	if isFirstStep && r.SkipInitial {
		return nil
	}
	var relations []string
	for _, input := range r.Relations {
		relations = append(relations, input.Name)
	}
	var before *dynamic.Snapshot
	if !isFirstStep {
		before = w.Ledger.StepEnd(feed.Told, relations)
	}
	if before != nil {
		defer before.Close()
	}
	after := w.Ledger.StepEnd(feed.End, relations)
	if after != nil {
		defer after.Close()
	}
	if after == nil || before == nil && !isFirstStep {
		return w.askForSnapshots(ctx, feed)
	}
	return w.Queries.FeedStep(ctx, r.Query, before, after, out)
}

// A messageWriter packs the lines of one step into messages.
type messageWriter struct {
	*writer
	ctx      context.Context
	step     state.Feed
	limit    int // the size of a full message
	pending  []byte
	hasLines bool
}

// Write takes whole lines, and stores each message that they fill. The rest stay pending until flush.
func (m *messageWriter) Write(lines []byte) (int, error) {
	m.hasLines = m.hasLines || len(lines) > 0
	rest := lines
	for len(m.pending)+len(rest) > m.limit && len(rest) > 0 {
		n := bytes.LastIndexByte(rest[:max(m.limit-len(m.pending), 0)], '\n') + 1
		if n == 0 && len(m.pending) == 0 { // A line that is longer than the limit gets a message of its own.
			n = bytes.IndexByte(rest, '\n') + 1
			if n > m.Lines.MaxLines() {
				return 0, fatalError(fmt.Sprintf("a line has %d bytes, and the max_payload of NATS allows %d: %.100s", n, m.Lines.MaxLines(), rest))
			}
		}
		m.pending, rest = append(m.pending, rest[:n]...), rest[n:]
		if err := m.flush(""); err != nil {
			return 0, err
		}
	}
	m.pending = append(m.pending, rest...)
	return len(lines), nil
}

func (m *messageWriter) flush(ends feedlog.Ending) error {
	message := feedlog.Message{Previous: m.previous, Feed: m.id, Step: m.step.End, MarkerTime: m.step.Fixed, Ends: ends, Lines: m.pending}
	m.pending = m.pending[:0]
	if err := m.store(m.ctx, m.step, message); err != nil {
		return err
	}
	m.previous = m.last.Position
	return nil
}

// store appends a message directly after w.last. While the stream of lines is full it
// keeps trying, so that a step can be larger than the stream.
func (w *writer) store(ctx context.Context, feed state.Feed, m feedlog.Message) error {
	for {
		err := w.Permitted(ctx, func(ctx context.Context) (err error) {
			m.Position, err = w.Lines.Append(ctx, w.name, w.last.Position, m)
			return err
		})
		switch {
		case err == nil:
			m.Lines = nil
			w.last, w.lastWrite = m, time.Now()
			w.clearError()
			return nil
		case errors.Is(err, feedlog.ErrFull):
			w.reportWaiting(ctx, err)
			sleep(ctx, retryPause)
			if now := w.feed(); now.End != feed.End || now.Failed != "" {
				return feedlog.ErrOvertaken
			}
		case errors.Is(err, feedlog.ErrOvertaken) && w.last.Position > 0 && w.wasEmptied(ctx, feed):
			w.last = feedlog.Message{}
		default:
			return err
		}
	}
}

// wasEmptied reports whether an append was refused only because retention or a purge
// has removed the feed's last message, and not because another writer has taken over.
func (w *writer) wasEmptied(ctx context.Context, feed state.Feed) bool {
	lines, err := w.Lines.Open(ctx)
	if err != nil || lines.Identity != feed.Output || lines.End < w.last.Position {
		return false
	}
	last, err := lines.Last(ctx, w.name)
	if err != nil || last.Position > 0 {
		return false
	}
	if err := w.Ledger.CatchUp(ctx); err != nil {
		return false
	}
	now := w.feed()
	return now.End == feed.End && now.Fixed == feed.Fixed && now.Failed == ""
}
