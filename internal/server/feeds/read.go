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
	// A reader that expects a message polls for it, with pauses that grow from minPoll to maxPoll.
	minPoll, maxPoll = 2 * time.Millisecond, 250 * time.Millisecond
	// heartbeat is how often an idle reader is sent its position again.
	heartbeat = 15 * time.Second
)

// A bookmark is the end of a step among a feed's messages. Clients know it as an [api.FeedPosition].
type bookmark struct {
	// step is a sequence in the stream of events, and position is a sequence in the stream of lines.
	step, position uint64
	feedID         string
}

func (b bookmark) text() api.FeedPosition {
	return api.FeedPosition(fmt.Sprintf("%d-%d-%s", b.step, b.position, b.feedID))
}

// appendLine appends the line that ends the step, with the bookmark in it.
func (b bookmark) appendLine(lines []byte) []byte {
	return format.AppendFeedLine(lines, api.FeedLine{Change: api.Change{Seq: b.step}, Position: b.text()})
}

// A reader sends the messages of one feed to one client.
type reader struct {
	*Service
	name     string
	lines    *feedlog.Opened
	out      query.Output
	begun    bool
	lastSend time.Time

	// at is the end of the last step that was completely sent to the client.
	at bookmark
	// delivered is the position of the last message of this feed that the client has received.
	delivered uint64
	// scanned is the position of the last message that the reader has looked at, which may be of another feed with the same name.
	scanned uint64
	// acceptsGap is true until the first message, if the client has asked for the oldest line that is kept.
	acceptsGap bool
}

// Read streams a feed's lines after a position, each an [api.FeedLine]. It always
// returns an error, which says why the lines ended.
func (s *Service) Read(ctx context.Context, name string, after api.FeedPosition, out query.Output) error {
	return s.Queries.ReadFeed(ctx, func(ctx context.Context) error {
		feed, err := s.find(ctx, name)
		if err != nil {
			return err
		}
		r := &reader{Service: s, name: name, out: out, lastSend: time.Now()}
		if err := r.seek(feed, after); err != nil {
			return err
		}
		r.lines, err = s.Lines.Open(ctx)
		if errors.Is(err, jetstream.ErrStreamNotFound) || err == nil && r.lines.Identity != feed.Output {
			return errFailed("its lines are not in the stream " + s.Lines.Name())
		}
		if err == nil && after == api.FeedEnd {
			// The end of the feed moves, so a client that reconnected with after=end would miss lines. Send it
			// a fixed position at once.
			err = r.send(r.at.appendLine(nil))
		}
		for err == nil {
			err = r.next(ctx)
		}
		return brokerError(err)
	})
}

func (r *reader) seek(feed state.Feed, after api.FeedPosition) error {
	r.at.feedID = feed.ID
	switch after {
	case "", api.FeedStart:
	case api.FeedOldest:
		r.acceptsGap = true
	case api.FeedEnd:
		r.at.step, r.at.position = feed.Told, feed.Position
	default:
		_, err := fmt.Sscanf(string(after), "%d-%d-%s", &r.at.step, &r.at.position, &r.at.feedID)
		if err != nil || r.at.text() != after || !events.IsFeedID(r.at.feedID) {
			return api.InvalidParameter("after",
				fmt.Sprintf("got %.80q, want start, oldest, end or a position", after),
				"use the position of a line that ends a step")
		}
	}
	r.delivered, r.scanned = r.at.position, r.at.position
	if r.scanned == 0 {
		r.scanned = feed.After
	}
	return nil
}

var errPositionExpired = api.CodePositionExpired.New(
	"after: the lines that follow are no longer kept",
	"remove the feed and add it again to get all rows, or accept the gap with after=oldest")

// next waits for the next message on the feed's subject, and delivers it.
func (r *reader) next(ctx context.Context) error {
	for pause := minPoll; ; pause = min(pause+pause/4, maxPoll) {
		// The ledger is read first, so whatever it says is stored must be found below.
		view := r.Ledger.Feeds()
		m, err := r.lines.Next(ctx, r.name, r.scanned)
		if err != nil {
			return err
		}
		if m.Position > 0 {
			return r.deliver(m)
		}
		feed, exists := view.Find(r.at.feedID)
		switch {
		case !exists:
			if err := r.Ledger.CatchUp(ctx); err != nil {
				return err
			}
			if _, exists := r.Ledger.Feeds().Find(r.at.feedID); !exists {
				return errRemoved
			}
		case feed.Failed != "":
			return errFailed(feed.Failed)
		case feed.Position > r.delivered && !r.acceptsGap:
			return errPositionExpired
		}
		if err := r.keepAlive(); err != nil {
			return err
		}
		if feed.End > r.at.step {
			sleep(ctx, pause)
			continue
		}
		if err := r.awaitLedgerChange(ctx, view, feed); err != nil {
			return err
		}
		pause = minPoll
	}
}

// awaitLedgerChange waits up to a second for the feed's record to change. No line is
// stored before the marker of its step, so until then there is no need to ask the broker.
func (r *reader) awaitLedgerChange(ctx context.Context, view state.FeedView, feed state.Feed) error {
	wait, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	for now := feed; now == feed; now, _ = view.Find(feed.ID) {
		sleep(wait, minPoll)
		err := r.Ledger.Await(wait, view.Seq+1)
		if errors.Is(err, context.DeadlineExceeded) {
			return nil
		}
		if err != nil {
			return err
		}
		view = r.Ledger.Feeds()
	}
	return nil
}

// keepAlive begins the answer, and repeats the client's position if a heartbeat is due between two steps.
func (r *reader) keepAlive() error {
	if r.at.step > 0 && r.delivered == r.at.position && time.Since(r.lastSend) >= heartbeat {
		return r.send(r.at.appendLine(nil))
	}
	return r.send(nil)
}

func (r *reader) deliver(m feedlog.Message) error {
	r.scanned = m.Position
	switch {
	case m.Feed != r.at.feedID:
		return nil // It belongs to an earlier or a later feed with the same name.
	case m.Ends == feedlog.EndsFeed:
		reason := api.CodeFeedEnded.New("", "") // A line that an older release stored has no code.
		_ = json.Unmarshal(m.Lines, reason)     // A writer encoded this line from an api.Error, so it can be decoded.
		return reason
	case m.Previous > r.delivered && !r.acceptsGap:
		return errPositionExpired
	}
	r.delivered, r.acceptsGap = m.Position, false
	switch {
	case m.Step <= r.at.step: // The client has this step already.
		r.at.position = m.Position
		return nil
	case m.Ends == feedlog.EndsStep:
		r.at.step, r.at.position = m.Step, m.Position
		m.Lines = r.at.appendLine(bytes.TrimSuffix(m.Lines, endOfStep(m.Step)))
	}
	return r.send(m.Lines)
}

// send writes lines. The answer begins only now, so that a request with an expired position gets an error status.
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
	r.lastSend = time.Now()
	_, err := r.out.Write(lines)
	return err
}
