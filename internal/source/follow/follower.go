package follow

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"net/http"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/source/mapping"
)

// patience is how long a follower that is to end goes on through failures.
const patience = 10 * time.Second

// A Daemon holds the relation. Its refusals are of type [*api.Error].
type Daemon interface {
	// Relation returns the relation's figures, which may be a little old.
	Relation(ctx context.Context) (api.Relation, error)
	// Send stores one message. If ahead, it does not wait to see it applied.
	Send(ctx context.Context, changes []Change, advance api.Advance, ahead bool) (seq uint64, err error)
}

// Config says what a [Follower] does.
type Config struct {
	Source Source
	Daemon Daemon
	// Once ends it when it has caught up.
	Once bool
	// Resync clears the relation, and starts from the beginning of the source.
	Resync bool
	// ConfirmAfter is how long the daemon may take to put a message on its disk.
	ConfirmAfter time.Duration
	Log          *zap.Logger
}

// A Follower keeps one relation equal to one source.
type Follower struct {
	Config
	progress progress
	tooLarge int // the smallest batch that the daemon has refused
	// isBlind says that its token only writes. It then learns the position from a refusal.
	isBlind bool
}

// New returns a follower that is ready to run.
func New(config Config) *Follower {
	return &Follower{Config: config, tooLarge: math.MaxInt, progress: progress{log: config.Log, asOf: time.Now()}}
}

// Run follows until ctx ends, which is an error only under Once, or until a failure
// that trying again cannot mend.
func (f *Follower) Run(ctx context.Context) error {
	defer f.progress.reportOften()()
	for wait := newBackoff(); ; wait.sleep(ctx) {
		begun := time.Now()
		err := f.follow(ctx)
		switch {
		case errors.Is(err, errDone), ctx.Err() != nil && !f.Once:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case isFinal(err) || f.givesUp():
			return err
		}
		if f.progress.fail(err); time.Since(begun) > 2*longestWait {
			wait = newBackoff()
		}
	}
}

func (f *Follower) givesUp() bool { return f.Once && f.progress.failingFor() > patience }

// follow runs one session.
func (f *Follower) follow(ctx context.Context) error {
	// A source that is opened may hold locks, which is of no use without a daemon.
	if _, err := f.relation(ctx); err != nil {
		return err
	}
	session, err := f.Source.Open(ctx)
	if err != nil {
		return err
	}
	defer session.Close()
	s := &sender{Follower: f, session: session, run: rand.Text()[:8] + "-"}
	if err := s.begin(ctx); err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	sink, position := newSink(ctx, &f.progress), s.reached.position
	group.Go(func() error { return s.serve(ctx, sink) })
	group.Go(func() error { return cmp.Or(session.Read(ctx, position, sink), errors.New("the source has ended")) })
	return group.Wait()
}

// relation returns zero figures for a relation that is not there.
func (f *Follower) relation(ctx context.Context) (api.Relation, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if !f.isBlind {
		relation, err := f.Daemon.Relation(ctx)
		if status(err) == http.StatusNotFound {
			return api.Relation{}, nil
		}
		if f.isBlind = status(err) == http.StatusForbidden; !f.isBlind {
			return relation, err
		}
	}
	const nowhere = "?"
	_, err := f.Daemon.Send(ctx, nil, api.Advance{From: nowhere, To: api.Source{Name: nowhere, Position: nowhere}}, false)
	if refused, _ := errors.AsType[*api.Error](err); status(err) == http.StatusConflict {
		return api.Relation{Source: refused.Source, Tuples: refused.Tuples}, nil
	}
	return api.Relation{}, cmp.Or(err, errMoved)
}

// begin finds the position to read from, and proves it by a write: on one that is
// stale a source might start over, or give up, for nothing.
func (s *sender) begin(ctx context.Context) error {
	relation, err := s.relation(ctx)
	if err != nil {
		return err
	}
	var own, found api.Source
	if own.Name, own.Mapping = s.session.Identity(); len(own.Mapping) > api.MaxValueBytes {
		own.Mapping = fmt.Sprintf("%x", sha256.Sum256([]byte(own.Mapping)))
	}
	if relation.Source != nil {
		found = *relation.Source
	}
	position := unmark(found.Position)
	switch {
	case s.Resync || position == "" && relation.Tuples == 0:
		position = ""
	case relation.Source == nil:
		return Lostf("the relation has tuples already, and follows no source")
	case found.Name != own.Name:
		return Lostf("the relation follows %s, not %s", found.Name, own.Name)
	case found.Mapping != own.Mapping:
		return Lostf("the mapping has changed; the relation was filled with %s", found.Mapping)
	}

	s.stored, s.reached.position = own, position
	if s.stored.Position = found.Position; position != "" {
		s.Log.Info("resuming", zap.String("source", own.Name), zap.String("position", position))
		return s.post(ctx, nil, s.stored, false)
	}
	s.Log.Info("starting from the beginning", zap.String("source", own.Name))
	err = s.advance(ctx, []Change{{Change: mapping.Change{Clear: true}}}, "", false)
	s.isFirst, s.Resync = true, s.Resync && err != nil
	return err
}

const longestWait = 2 * time.Second

// A backoff is the time before the next try.
type backoff time.Duration

func newBackoff() backoff { return backoff(50 * time.Millisecond) }

func (b *backoff) sleep(ctx context.Context) {
	select {
	case <-time.After(time.Duration(*b)):
	case <-ctx.Done():
	}
	*b = min(2**b, backoff(longestWait))
}
