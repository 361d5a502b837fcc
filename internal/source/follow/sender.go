package follow

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

const (
	// maxPipelined is how many messages in a row may be sent without waiting for them to be
	// applied. If one of them is refused, the next message that is not pipelined is refused too,
	// which reveals the failure.
	maxPipelined = 16
	// requestTimeout is how long the daemon may take to answer a message.
	requestTimeout = time.Minute
	// retryTime is how long a session waits for an unavailable daemon.
	retryTime = 30 * time.Second
	// sendInterval is the minimum time between small messages. It lets the commits of a busy
	// source share a message, because a message costs the daemon far more than a change does. A
	// commit that arrives alone is still sent at once.
	sendInterval = 5 * time.Millisecond
	// pollInterval is the time between reads of the relation's statistics.
	pollInterval = 500 * time.Millisecond
	// writeOnlyPollInterval replaces pollInterval for a token that may only write, since each
	// poll then adds a message to the daemon's stream.
	writeOnlyPollInterval = 10 * time.Second
)

var (
	errMoved    = errors.New("the relation's position has moved: another follower is running, or the relation was dropped or restored")
	errCaughtUp = errors.New("caught up")
)

// A sender sends the batches of one session to the daemon.
type sender struct {
	*Follower
	session   Session
	sessionID string
	messages  int // how many this session has sent

	stored    api.Source // the relation's source once every message sent so far is applied
	pipelined int        // messages sent since the last one that is known to be applied
	reached   commit     // the latest commit that was sent
	lastPoll  time.Time

	unconfirmed []storedPosition // positions that may not be on the daemon's disk yet
	confirmed   string           // the latest position passed to Confirm

	startedOver bool   // whether the session reads the source from its beginning
	goal        string // with Once, the first position at which it had caught up
}

// A storedPosition is a source's position, and when the daemon acknowledged it.
type storedPosition struct {
	position string
	since    time.Time
}

// run sends batches until it fails or ctx ends.
func (s *sender) run(ctx context.Context, in *Sink) error {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	idle := new(batch)
	for {
		var err error
		select {
		case b := <-in.ready:
			in.empty <- idle
			next := time.Now().Add(sendInterval)
			err = s.send(ctx, b)
			if b.bytes < targetBytes/2 {
				time.Sleep(time.Until(next))
			}
			b.reset()
			idle = b
		case <-ticker.C:
			if s.shouldPoll() {
				err = s.poll(ctx)
			}
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
		if s.isDone() {
			return errCaughtUp
		}
	}
}

// isDone reports whether a follower with Once may stop. The follower first waits until
// s.goal has been confirmed to the source, because otherwise the source would retain this
// run's changes until the next run. After a first copy the source retains nothing yet, so
// there is no need to wait.
func (s *sender) isDone() bool {
	isGoal := func(p storedPosition) bool { return p.position == s.goal }
	return s.goal != "" && (s.startedOver || !slices.ContainsFunc(s.unconfirmed, isGoal))
}

// send stores a batch. If the daemon finds it too large, it sends the two halves.
func (s *sender) send(ctx context.Context, b *batch) error {
	if len(b.changes) < 2 || b.bytes < s.tooLargeBytes {
		err := s.sendMessage(ctx, b)
		if status(err) != http.StatusRequestEntityTooLarge || len(b.changes) == 0 {
			return err
		}
		if len(b.changes) == 1 {
			return s.sendMessage(ctx, s.skipOversized(b))
		}
		s.tooLargeBytes = b.bytes
	}
	first, second := b.halve()
	if err := s.send(ctx, first); err != nil {
		return err
	}
	return s.send(ctx, second)
}

// skipOversized returns a batch to send in place of one whose only change is too
// large. That batch still removes the record's earlier version, which is out of date.
func (s *sender) skipOversized(b *batch) *batch {
	c, replacement := b.changes[0], &batch{commits: b.commits}
	if c.ID != "" {
		replacement.changes = []Change{{Change: mapping.Change{ID: c.ID}}}
	}
	s.progress.recordSkip(fmt.Errorf("the %d tuples of the record %s are too large for one message to the daemon", len(c.Keys), notes.Quote(c.ID)))
	return replacement
}

// sendMessage stores a batch as one message.
func (s *sender) sendMessage(ctx context.Context, b *batch) error {
	reached, committed := s.reached, 0
	for _, c := range b.commits {
		reached = commit{position: c.position, asOf: c.asOf, caughtUp: c.caughtUp || reached.caughtUp}
		committed = c.after
	}
	if len(b.changes) > 0 || reached.position != s.reached.position || s.pipelined > 0 {
		// A message may be pipelined only inside a transaction, where another one is
		// certain to follow and to reveal a refusal.
		pipelined := len(b.commits) == 0 && s.pipelined < maxPipelined
		to := s.nextSource(reached.position, committed < len(b.changes))
		if err := s.post(ctx, b.changes, to, pipelined); err != nil {
			return err
		}
		s.progress.recordChanges(len(b.changes))
	}
	s.reached = reached
	if len(b.commits) > 0 {
		s.progress.recordCommit(reached)
	}
	if reached.caughtUp && s.Once && s.goal == "" {
		s.goal = reached.position
	}
	return nil
}

// nextSource returns what the next message stores: a source's position with a new tag.
func (s *sender) nextSource(position string, partial bool) api.Source {
	s.messages++
	to := s.stored
	to.Position = fmt.Sprintf("%s%s%s-%d", position, tagSeparator, s.sessionID, s.messages)
	if partial {
		to.Position += partialMark
	}
	return to
}

// post stores changes and moves the relation to a new position. It retries for a while
// before it fails, because a new session may have to repeat a long copy.
func (s *sender) post(ctx context.Context, changes []Change, to api.Source, pipelined bool) error {
	started, wait := time.Now(), newBackoff()
	for {
		sent := time.Now()
		seq, err := s.request(ctx, changes, api.Advance{From: s.stored.Position, To: to}, pipelined)
		if status(err) == http.StatusConflict {
			seq, err = s.findEarlierAttempt(ctx, to)
			if err != nil {
				return err
			}
		}
		if err == nil {
			s.stored = to
			s.progress.recordSeq(seq)
			if pipelined {
				s.pipelined++
			} else {
				s.pipelined = 0
				s.confirmOldPositions(sent)
			}
			return nil
		}
		isFull := status(err) == http.StatusInsufficientStorage
		if isPermanent(err) || ctx.Err() != nil || s.shouldGiveUp() || time.Since(started) > retryTime && !isFull {
			return err
		}
		s.progress.recordFailure(err)
		wait.sleep(ctx)
	}
}

// findEarlierAttempt finds out why a message was refused with a conflict. If an earlier
// attempt at the same message was applied and only its answer was lost, it returns the
// relation's sequence. Otherwise somebody else has moved the position.
func (s *sender) findEarlierAttempt(ctx context.Context, to api.Source) (seq uint64, err error) {
	if to != s.stored {
		if relation, err := s.relation(ctx); err == nil && relation.Source != nil && *relation.Source == to {
			return relation.Seq, nil
		}
	}
	return 0, errMoved
}

// request sends one message. When ctx ends, a message in flight gets two more seconds.
func (s *sender) request(ctx context.Context, changes []Change, advance api.Advance, pipelined bool) (uint64, error) {
	detached, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
	defer cancel()
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(2*time.Second, cancel) })
	defer stop()
	return s.Daemon.Send(detached, changes, advance, pipelined)
}

func (s *sender) shouldPoll() bool {
	if s.pipelined > 0 {
		return false
	}
	if !s.writeOnly {
		return true
	}
	awaitsConfirmation := len(s.unconfirmed) > 0 && time.Since(s.unconfirmed[0].since) >= s.ConfirmAfter
	return awaitsConfirmation || time.Since(s.lastPoll) > writeOnlyPollInterval
}

// poll reads the relation's state, to detect that another writer has changed it, or that it
// was dropped or restored while the source is idle.
func (s *sender) poll(ctx context.Context) error {
	s.lastPoll = time.Now()
	relation, err := s.relation(ctx)
	if err == nil && relation.Source != nil {
		found := *relation.Source
		if found == s.stored {
			s.confirmOldPositions(s.lastPoll)
			return nil
		}
		// A replica that lags may still show an edit from before this session's --resync.
		isCurrent := found.Position == s.stored.Position || strings.Contains(found.Position, tagSeparator+s.sessionID)
		if found.EditedAt != 0 && isCurrent {
			return editedError(found)
		}
	}
	// The read may be stale. Only a write shows for certain where the relation is.
	return s.post(ctx, nil, s.stored, false)
}

// confirmOldPositions tells the source which positions are durable. It is called when a
// response shows that the daemon has the stored position. The argument is the time at which
// the request was sent.
//
// The daemon acknowledges a message before the message is on disk, and could lose it in a
// power failure. So a position is confirmed to the source only if the daemon still has it,
// or a later one, when ConfirmAfter has passed.
func (s *sender) confirmOldPositions(sent time.Time) {
	confirmer, ok := s.session.(Confirmer)
	position := sourcePosition(s.stored.Position)
	if !ok || position == "" || position == s.confirmed {
		return
	}
	if n := len(s.unconfirmed); n == 0 || s.unconfirmed[n-1].position != position {
		s.unconfirmed = append(s.unconfirmed, storedPosition{position, time.Now()})
	}
	old := 0
	for old < len(s.unconfirmed) && (s.ConfirmAfter == 0 || sent.Sub(s.unconfirmed[old].since) >= s.ConfirmAfter) {
		old++
	}
	if old > 0 {
		s.confirmed, s.unconfirmed = s.unconfirmed[old-1].position, s.unconfirmed[old:]
		confirmer.Confirm(s.confirmed)
	}
}

// status returns the HTTP status with which the daemon refused a request, or 0.
func status(err error) int {
	if refused, ok := errors.AsType[*api.Error](err); ok {
		return refused.Status
	}
	return 0
}

// isPermanent reports whether a retry would fail in the same way. It decides by the HTTP
// status, because the errors of an older daemon have no code.
func isPermanent(err error) bool {
	if errors.As(err, new(*Halt)) {
		return true
	}
	code := status(err)
	return code != 0 && code < http.StatusInternalServerError && code != http.StatusRequestTimeout && code != http.StatusTooManyRequests
}
