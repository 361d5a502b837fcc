package follow

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"math"
	"net/http"
	"strings"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/mapping"
)

const (
	// onceRetryTime is how long a follower with [Config.Once] retries before it gives up.
	onceRetryTime = 10 * time.Second
	// statsTimeout limits a request for the relation's statistics.
	statsTimeout = 10 * time.Second
)

// A Daemon holds the relation. When it refuses a request, the error is an [*api.Error].
type Daemon interface {
	// Relation returns the relation's statistics. They may come from a replica that
	// is slightly behind.
	Relation(ctx context.Context) (api.Relation, error)
	// Send stores one message. If pipelined is true, it returns without waiting for
	// the message to be applied.
	Send(ctx context.Context, changes []Change, advance api.Advance, pipelined bool) (seq uint64, err error)
}

// Config configures a [Follower].
type Config struct {
	Source Source
	Daemon Daemon
	// Once makes the follower stop as soon as it has caught up.
	Once bool
	// Resync clears the relation, and starts from the beginning of the source.
	Resync bool
	// ConfirmAfter is how long the daemon may take to write a message to its disk.
	ConfirmAfter time.Duration
	Log          *zap.Logger
}

// A Follower keeps one relation equal to one source.
type Follower struct {
	Config
	progress progress
	// tooLargeBytes is the size of the smallest batch that the daemon has refused.
	tooLargeBytes int
	// writeOnly is true once the daemon has refused a read because of the token.
	writeOnly      bool
	warnedOfLegacy bool
}

// New returns a follower that is ready to run.
func New(config Config) *Follower {
	return &Follower{Config: config, tooLargeBytes: math.MaxInt, progress: progress{log: config.Log, asOf: time.Now()}}
}

// Run follows the source until ctx ends, or until a failure that a retry cannot fix.
// The end of ctx is an error only with [Config.Once].
func (f *Follower) Run(ctx context.Context) error {
	stopReporting := f.progress.startReporting()
	defer stopReporting()
	for wait := newBackoff(); ; wait.sleep(ctx) {
		started := time.Now()
		err := f.runSession(ctx)
		switch {
		case errors.Is(err, errCaughtUp), ctx.Err() != nil && !f.Once:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case isPermanent(err) || f.shouldGiveUp():
			return err
		}
		f.progress.recordFailure(err)
		if time.Since(started) > 2*maxBackoff {
			wait = newBackoff()
		}
	}
}

func (f *Follower) shouldGiveUp() bool { return f.Once && f.progress.failingFor() > onceRetryTime }

// runSession opens the source, and follows it until the first failure.
func (f *Follower) runSession(ctx context.Context) error {
	// An open source may hold locks, so do not open it while the daemon is unreachable.
	if _, err := f.relation(ctx); err != nil {
		return err
	}
	session, err := f.Source.Open(ctx)
	if err != nil {
		return err
	}
	defer session.Close()
	s := &sender{Follower: f, session: session, sessionID: rand.Text()[:8]}
	start, err := s.begin(ctx)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	sink := newSink(ctx, &f.progress)
	group.Go(func() error { return s.run(ctx, sink) })
	group.Go(func() error { return cmp.Or(session.Read(ctx, start, sink), errors.New("the source has ended")) })
	return group.Wait()
}

// relation returns the relation's statistics, which are zero if it does not exist.
func (f *Follower) relation(ctx context.Context) (api.Relation, error) {
	ctx, cancel := context.WithTimeout(ctx, statsTimeout)
	defer cancel()
	if !f.writeOnly {
		relation, err := f.Daemon.Relation(ctx)
		switch status(err) {
		case http.StatusNotFound:
			return api.Relation{}, nil
		case http.StatusForbidden:
			f.writeOnly = true
		default:
			return relation, err
		}
	}
	// A token that may only write can still learn the position: the daemon includes it when it
	// refuses a message with a conflict. So send a message that continues from an impossible
	// position.
	const impossible = "?"
	_, err := f.Daemon.Send(ctx, nil, api.Advance{From: impossible, To: api.Source{Name: impossible, Position: impossible}}, false)
	if refused, _ := errors.AsType[*api.Error](err); status(err) == http.StatusConflict {
		return api.Relation{Source: refused.Source, Tuples: refused.Tuples}, nil
	}
	return api.Relation{}, cmp.Or(err, errMoved)
}

// begin decides where the session starts to read. It confirms that position with a
// write, because a read may be stale, and a stale position could make the source
// start over or give up for no reason.
func (s *sender) begin(ctx context.Context) (Start, error) {
	relation, err := s.relation(ctx)
	if err != nil {
		return Start{}, err
	}
	var found api.Source
	if relation.Source != nil {
		found = *relation.Source
	}
	name, flags := s.session.Identity()
	s.stored = api.Source{Name: name, Mapping: fingerprint(flags + spellingSuffix), Position: found.Position}
	s.lastPoll = time.Now()
	start := Start{
		Position:       sourcePosition(found.Position),
		Partial:        strings.HasSuffix(found.Position, partialMark),
		LegacySpelling: found.Mapping == fingerprint(flags),
	}
	switch {
	case s.Resync || start.Position == "" && relation.Tuples == 0:
		return Start{}, s.startOver(ctx)
	case relation.Source == nil:
		return start, Resyncf("the relation has tuples already, and follows no source")
	case found.Name != name:
		return start, Resyncf("the relation follows %s, not %s", found.Name, name)
	case found.Mapping != s.stored.Mapping && !start.LegacySpelling:
		return start, Resyncf("the mapping has changed; the relation was filled with %s", strings.TrimSuffix(found.Mapping, spellingSuffix))
	case start.Position == "": // The first copy was interrupted.
		return Start{}, s.startOver(ctx)
	case found.EditedAt != 0:
		return start, editedError(found)
	}

	s.Log.Info("resuming", zap.String("source", name), zap.String("position", start.Position))
	if start.LegacySpelling && !s.warnedOfLegacy {
		s.warnedOfLegacy = true
		s.Log.Warn("the relation was filled by an earlier release, so values keep that release's spelling until you pass --resync: " +
			"char(n) keeps its padding, Debezium's dates and decimals are not decoded, and times are read by the earlier rules")
	}
	s.stored.Mapping = found.Mapping
	s.reached.position = start.Position
	return start, s.post(ctx, nil, s.stored, false)
}

// startOver clears the relation, so that the source can be read from its beginning.
func (s *sender) startOver(ctx context.Context) error {
	s.Log.Info("starting from the beginning", zap.String("source", s.stored.Name))
	s.startedOver = true
	if err := s.post(ctx, []Change{{Change: mapping.Change{Clear: true}}}, s.nextSource("", false), false); err != nil {
		return err
	}
	s.Resync = false // A later session continues from whatever this one stores.
	return nil
}

func editedError(source api.Source) error {
	return Resyncf("another writer changed the relation at seq %d, so it no longer equals its source", source.EditedAt)
}

const maxBackoff = 2 * time.Second

// A backoff is the time to wait before the next retry. It doubles up to maxBackoff.
type backoff time.Duration

func newBackoff() backoff { return backoff(50 * time.Millisecond) }

func (b *backoff) sleep(ctx context.Context) {
	select {
	case <-time.After(time.Duration(*b)):
	case <-ctx.Done():
	}
	*b = min(*b*2, backoff(maxBackoff))
}
