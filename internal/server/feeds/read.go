package feeds

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/store/feedlog"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
	"github.com/costar-db/costar/internal/wire/format"
)

const (
	// A reader that expects a message looks for it after pauses between these two.
	minPoll, maxPoll = 2 * time.Millisecond, 250 * time.Millisecond
	// heartbeat is how often an idle reader is told its position again.
	heartbeat = 15 * time.Second
)

// A place is the end of a step among a feed's messages.
type place struct {
	step, position uint64
	feed           string
}

func (p place) text() api.FeedPosition {
	return api.FeedPosition(fmt.Sprintf("%d-%d-%s", p.step, p.position, p.feed))
}

func (p place) appendLine(lines []byte) []byte {
	return format.AppendFeedLine(lines, api.FeedLine{Change: api.Change{Seq: p.step}, Position: p.text()})
}

// A reader passes on the messages of one feed.
type reader struct {
	*Service
	name  string
	lines *feedlog.Opened
	out   query.Output
	begun bool

	at place
	// seen is the last message of the feed that the reader has, and passed the last of the stream that it has looked at.
	seen, passed uint64
	// anywhere lets the first message be any.
	anywhere bool
	sent     time.Time
}

// Read streams a feed's lines after a position, as [api.FeedLine]. It only ever returns an error, which says why they end.
func (s *Service) Read(ctx context.Context, name string, after api.FeedPosition, out query.Output) error {
	return s.Queries.ReadFeed(ctx, func(ctx context.Context) error {
		feed, err := s.find(ctx, name)
		if err != nil {
			return err
		}
		r := &reader{Service: s, name: name, out: out, sent: time.Now()}
		if err := r.seek(feed, after); err != nil {
			return err
		}
		r.lines, err = s.Lines.Open(ctx)
		if errors.Is(err, jetstream.ErrStreamNotFound) || err == nil && r.lines.Identity != feed.Output {
			return errFailed(fmt.Sprintf("its lines are not in the stream %s", feedlog.Name(s.Lines.Prefix)))
		}
		if err == nil && after == api.FeedEnd { // The end moves, so a reader that came back with that word would miss lines.
			err = r.send(r.at.appendLine(nil))
		}
		for err == nil {
			err = r.next(ctx)
		}
		return unavailable(err)
	})
}

func (r *reader) seek(feed state.Feed, after api.FeedPosition) error {
	r.at.feed = feed.ID
	switch after {
	case "", api.FeedStart:
	case api.FeedOldest:
		r.anywhere = true
	case api.FeedEnd:
		r.at.step, r.at.position = feed.Told, feed.Position
	default:
		_, err := fmt.Sscanf(string(after), "%d-%d-%s", &r.at.step, &r.at.position, &r.at.feed)
		if err != nil || r.at.text() != after || !events.IsFeedID(r.at.feed) {
			return api.CodeInvalidParameter.New(
				fmt.Sprintf("after: got %.80q, want start, oldest, end or a position", after),
				"use the position of a line that ends a step")
		}
	}
	if r.seen, r.passed = r.at.position, r.at.position; r.passed == 0 {
		r.passed = feed.After
	}
	return nil
}

var errPassed = api.CodePositionExpired.New(
	"after: the lines that follow are no longer kept",
	"remove the feed and add it again to get all rows, or accept the gap with after=oldest")

// next waits for a message, and passes it on.
func (r *reader) next(ctx context.Context) error {
	for pause := minPoll; ; pause = min(pause+pause/4, maxPoll) {
		view := r.Ledger.Feeds()
		m, err := r.lines.Next(ctx, r.name, r.passed)
		if err != nil {
			return err
		}
		if m.Position > 0 {
			return r.pass(m)
		}
		feed, ok := view.Find(r.at.feed)
		switch {
		case !ok:
			if err := r.Ledger.CatchUp(ctx); err != nil {
				return err
			}
			if _, ok := r.Ledger.Feeds().Find(r.at.feed); !ok {
				return errRemoved
			}
		case feed.Failed != "":
			return errFailed(feed.Failed)
		case feed.Position > r.seen && !r.anywhere:
			return errPassed
		}
		if err := r.idle(); err != nil {
			return err
		}
		if feed.End > r.at.step {
			sleep(ctx, pause)
			continue
		}
		// No line comes before the message that ends its step.
		wait, cancel := context.WithTimeout(ctx, time.Second)
		for now := feed; err == nil && now == feed; now, _ = view.Find(feed.ID) {
			sleep(wait, minPoll)
			err = r.Ledger.Await(wait, view.Seq+1)
			view = r.Ledger.Feeds()
		}
		if cancel(); err != nil && !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
		pause = minPoll
	}
}

func (r *reader) idle() error {
	if r.at.step > 0 && r.seen == r.at.position && time.Since(r.sent) >= heartbeat {
		return r.send(r.at.appendLine(nil))
	}
	return r.send(nil)
}

func (r *reader) pass(m feedlog.Message) error {
	r.passed = m.Position
	switch {
	case m.Feed != r.at.feed:
		return nil // It is of an earlier or later feed of this name.
	case m.Ends == feedlog.EndsFeed:
		why := api.CodeFeedEnded.New("", "") // A line that an older release stored has no code.
		_ = json.Unmarshal(m.Lines, why)     // A writer has made it of such an error.
		return why
	case m.Previous > r.seen && !r.anywhere:
		return errPassed
	}
	r.seen, r.anywhere = m.Position, false
	switch {
	case m.Step <= r.at.step:
		r.at.position = m.Position
		return nil
	case m.Ends == feedlog.EndsStep:
		r.at.step, r.at.position = m.Step, m.Position
		m.Lines = r.at.appendLine(bytes.TrimSuffix(m.Lines, endOfStep(m.Step)))
	}
	return r.send(m.Lines)
}

// send begins the answer late, so that a position which is of no use gets a status of its own.
func (r *reader) send(lines []byte) error {
	if !r.begun {
		r.begun = true
		if err := r.out.Begin(r.at.step); err != nil {
			return err
		}
	}
	if len(lines) == 0 {
		return nil
	}
	r.sent = time.Now()
	_, err := r.out.Write(lines)
	return err
}
