package follow

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

const (
	// A message that is sent ahead does not tell whether it was applied, but a later one does.
	mostAhead = 16
	// requestTime is what the daemon has for an answer, and retryTime how long a session
	// waits for it to be back.
	requestTime, retryTime = time.Minute, 30 * time.Second
	watchEvery             = 500 * time.Millisecond
	// sendEvery lets a busy source's commits gather. A message costs the daemon far more
	// than a change, and a commit that comes alone still goes at once.
	sendEvery = 5 * time.Millisecond
)

var (
	errMoved = errors.New("the relation's position has moved: another follower is at work, or the relation was dropped or restored")
	errDone  = errors.New("caught up")
)

// A sender takes a session's batches to the daemon.
type sender struct {
	*Follower
	session Session

	// stored.Position is the source's position and then a mark that no other message
	// has. So a message that was held up cannot apply, even within a transaction.
	stored api.Source
	run    string
	count  int

	ahead     int       // messages since the last that is known to be applied
	reached   commit    // the latest that was sent
	answered  time.Time // when the daemon was last seen to be at stored
	young     []aging   // positions that may not be on the disk yet
	confirmed string
	goal      string // under Once, the first position at which it had caught up
	isFirst   bool   // It began at the beginning.
}

type aging struct {
	position string
	since    time.Time
}

const markSign = " #"

func unmark(position string) string { return position[:max(strings.LastIndex(position, markSign), 0)] }

// serve sends until it fails or ctx ends.
func (s *sender) serve(ctx context.Context, in *Sink) error {
	watch := time.NewTicker(watchEvery)
	defer watch.Stop()
	spare := new(batch)
	for {
		var err error
		select {
		case b := <-in.ready:
			in.empty <- spare
			next := time.Now().Add(sendEvery)
			if err = s.send(ctx, b); b.bytes < usualBytes/2 {
				time.Sleep(time.Until(next))
			}
			b.reset()
			spare = b
		case <-watch.C:
			if s.shouldWatch() {
				err = s.watch(ctx)
			}
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
		if s.isDone() {
			return errDone
		}
	}
}

// isDone waits to confirm the goal, so that the source does not keep a whole run's
// changes until the next.
func (s *sender) isDone() bool {
	return s.goal != "" && (s.isFirst || !slices.ContainsFunc(s.young, func(a aging) bool { return a.position == s.goal }))
}

// send stores a batch, in halves if it is too large for the daemon.
func (s *sender) send(ctx context.Context, b *batch) error {
	if len(b.changes) < 2 || b.bytes < s.tooLarge {
		err := s.sendWhole(ctx, b)
		if status(err) != http.StatusRequestEntityTooLarge || len(b.changes) == 0 {
			return err
		}
		if len(b.changes) == 1 {
			return s.sendWhole(ctx, s.without(b))
		}
		s.tooLarge = b.bytes
	}
	first, second := b.halve()
	if err := s.send(ctx, first); err != nil {
		return err
	}
	return s.send(ctx, second)
}

// without skips the one change of a batch. A record's earlier version still goes.
func (s *sender) without(b *batch) *batch {
	c, rest := b.changes[0], &batch{commits: b.commits}
	if c.ID != "" {
		rest.changes = []Change{{Change: mapping.Change{ID: c.ID}}}
	}
	s.progress.skip(fmt.Errorf("the %d tuples of the record %s are too large for one message to the daemon", len(c.Keys), notes.Quote(c.ID)))
	return rest
}

func (s *sender) sendWhole(ctx context.Context, b *batch) error {
	reached := s.reached
	for _, c := range b.commits {
		reached = commit{position: c.position, asOf: c.asOf, caughtUp: c.caughtUp || reached.caughtUp}
	}
	if len(b.changes) > 0 || reached.position != s.reached.position || s.ahead > 0 {
		// Only within a transaction is another message sure to come.
		ahead := len(b.commits) == 0 && s.ahead < mostAhead
		if err := s.advance(ctx, b.changes, reached.position, ahead); err != nil {
			return err
		}
		s.progress.applied(len(b.changes))
	}
	if s.reached = reached; len(b.commits) > 0 {
		s.progress.reach(reached)
	}
	if reached.caughtUp && s.Once && s.goal == "" {
		s.goal = reached.position
	}
	return nil
}

// advance stores changes together with a position of the source.
func (s *sender) advance(ctx context.Context, changes []Change, position string, ahead bool) error {
	to := s.stored
	s.count++
	to.Position = position + markSign + s.run + strconv.Itoa(s.count)
	return s.post(ctx, changes, to, ahead)
}

// post tries for a while, since a new session may have to begin a long copy again.
func (s *sender) post(ctx context.Context, changes []Change, to api.Source, ahead bool) error {
	for begun, wait := time.Now(), newBackoff(); ; {
		asked := time.Now()
		seq, err := s.request(ctx, changes, api.Advance{From: s.stored.Position, To: to}, ahead)
		if status(err) == http.StatusConflict {
			if seq, err = s.findArrived(ctx, to); err != nil {
				return err
			}
		}
		if err == nil {
			s.stored, s.ahead = to, s.ahead+1
			if s.progress.stored(seq); !ahead {
				s.ahead = 0
				s.age(asked)
			}
			return nil
		}
		isFull := status(err) == http.StatusInsufficientStorage
		if isFinal(err) || ctx.Err() != nil || s.givesUp() || time.Since(begun) > retryTime && !isFull {
			return err
		}
		s.progress.fail(err)
		wait.sleep(ctx)
	}
}

// findArrived tells a message whose earlier try has arrived from one that is out of place.
func (s *sender) findArrived(ctx context.Context, to api.Source) (seq uint64, err error) {
	if to != s.stored {
		if relation, err := s.relation(ctx); err == nil && relation.Source != nil && *relation.Source == to {
			return relation.Seq, nil
		}
	}
	return 0, errMoved
}

// request lets a message on its way arrive, for a moment, after ctx has ended.
func (s *sender) request(ctx context.Context, changes []Change, advance api.Advance, ahead bool) (uint64, error) {
	lasting, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTime)
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(2*time.Second, cancel) })()
	return s.Daemon.Send(lasting, changes, advance, ahead)
}

func (s *sender) shouldWatch() bool {
	quiet := time.Since(s.answered)
	if s.isBlind && len(s.young) == 0 { // Each look is a message in the stream.
		return s.ahead == 0 && quiet > patience
	}
	return s.ahead == 0 && quiet > watchEvery/2
}

// watch notices a relation that was dropped or restored while the source is idle.
func (s *sender) watch(ctx context.Context) error {
	asked := time.Now()
	if relation, err := s.relation(ctx); err != nil || relation.Source == nil || *relation.Source != s.stored {
		return s.post(ctx, nil, s.stored, false) // A replica may lag, and only a write is sure.
	}
	s.age(asked)
	return nil
}

// age notes that the daemon had the stored position at a time. An acknowledgement
// comes before the disk has the message, so a position is confirmed only when the
// daemon still has it, or a later one, after ConfirmAfter.
func (s *sender) age(asked time.Time) {
	s.answered = asked
	confirmer, ok := s.session.(Confirmer)
	position := unmark(s.stored.Position)
	if !ok || position == "" || position == s.confirmed {
		return
	}
	if len(s.young) == 0 || s.young[len(s.young)-1].position != position {
		s.young = append(s.young, aging{position, time.Now()})
	}
	old := 0
	for old < len(s.young) && (s.ConfirmAfter == 0 || asked.Sub(s.young[old].since) >= s.ConfirmAfter) {
		old++
	}
	if old > 0 {
		s.confirmed, s.young = s.young[old-1].position, s.young[old:]
		confirmer.Confirm(s.confirmed)
	}
}

func status(err error) int {
	if refused, ok := errors.AsType[*api.Error](err); ok {
		return refused.Status
	}
	return 0
}

// isFinal reports whether another try would fail in the same way.
func isFinal(err error) bool {
	if errors.As(err, new(*Halt)) {
		return true
	}
	code := status(err)
	return code != 0 && code < http.StatusInternalServerError && code != http.StatusRequestTimeout && code != http.StatusTooManyRequests
}
