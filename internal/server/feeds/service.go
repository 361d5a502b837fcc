package feeds

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/server/query"
	"github.com/costar-db/costar/internal/store/feedlog"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
	"github.com/costar-db/costar/internal/wire/routes"
)

// A LineLog is the stream of lines. [feedlog.Log] implements it, and documents the methods.
type LineLog interface {
	Name() string
	Subject(feed string) string
	MaxLines() int
	Open(context.Context) (*feedlog.Opened, error)
	Ensure(context.Context) (*feedlog.Opened, error)
	Append(ctx context.Context, feed string, last uint64, m feedlog.Message) (uint64, error)
}

// Config holds what the service depends on.
type Config struct {
	Ledger  state.FeedLedger
	Lines   LineLog
	Queries *query.Service
	// Alone is true if the deployment can have no other daemon, so that a writer need never stand by.
	Alone bool
	// Permitted runs work. If the broker denies access to a subject, it ends the work with an error that names the subject.
	Permitted func(ctx context.Context, work func(context.Context) error) error
	Log       *zap.Logger
}

// A Service writes and reads the deployment's feeds on one daemon. It is safe for concurrent use.
type Service struct {
	Config
	reports chan pendingReport
	// added carries the ids of the feeds that were added through this daemon. It starts writing those at once.
	added chan string

	mu      sync.Mutex
	writers map[string]*writer // by the feed's id
}

// New returns a service. It writes nothing until [Service.Run] is called.
func New(c Config) *Service {
	return &Service{Config: c, reports: make(chan pendingReport), added: make(chan string, state.MaxFeeds), writers: map[string]*writer{}}
}

// pollInterval is how often a daemon looks at the feeds that it is not writing.
const pollInterval = 200 * time.Millisecond

// Run keeps one writer running for each feed in the ledger, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { s.sendReports(ctx) })
	tick := time.NewTicker(pollInterval)
	defer tick.Stop()
	for {
		var added string
		select {
		case <-ctx.Done():
			return
		case added = <-s.added:
		case <-tick.C:
		}
		view := s.Ledger.Feeds()
		s.mu.Lock()
		for id, w := range s.writers {
			if _, ok := view.Find(id); !ok {
				w.stop()
				delete(s.writers, id)
			}
		}
		for _, feed := range view.List {
			if s.writers[feed.ID] == nil {
				lifetime, stop := context.WithCancel(ctx)
				w := newWriter(s, feed, stop)
				s.writers[feed.ID] = w
				running.Go(func() { w.run(lifetime, s.Alone || feed.ID == added) })
			}
		}
		s.mu.Unlock()
	}
}

// Add defines a feed. If one of this name has the same parameters already, Add
// changes nothing. A feed that has failed is replaced.
func (s *Service) Add(ctx context.Context, name string, r api.Request) (api.Feed, error) {
	if err := api.CheckFeedName(name); err != nil {
		return api.Feed{}, api.CodeInvalidParameter.New(err.Error(), "use a name such as new-links")
	}
	if err := s.Queries.CheckFeed(ctx, r); err != nil {
		return api.Feed{}, err
	}
	c := &events.Control{Kind: events.AddFeed, ID: r.Snapshot}
	r.MinSeq, r.K = 0, 0 // Two requests that differ only in these define the same feed.
	c.Feed = &events.Feed{Name: name, ID: events.NewFeedID(), Query: string(routes.JSON(r))}
	if err := s.Ledger.Await(ctx, 0); err != nil {
		return api.Feed{}, err
	}
	if err := checkVersion(r, events.Version(s.Ledger.Feeds().Version)); err != nil {
		return api.Feed{}, err
	}
	err := s.Permitted(ctx, func(ctx context.Context) error {
		lines, err := s.Lines.Ensure(ctx)
		if err == nil {
			c.Feed.Output, c.Feed.After = lines.Identity, lines.End
		}
		return err
	})
	if err != nil {
		return api.Feed{}, brokerError(err)
	}
	if err := s.Ledger.Send(ctx, c); err != nil {
		return api.Feed{}, err
	}
	// The state machine silently ignores a feed that it cannot add, so read the ledger to learn the outcome.
	view := s.Ledger.Feeds()
	feed, ok := view.Named(name)
	switch {
	case !ok && len(view.List) >= state.MaxFeeds:
		return api.Feed{}, api.CodeTooManyFeeds.New(fmt.Sprintf("there are already %d feeds, which is the limit", state.MaxFeeds), "remove one")
	case !ok || feed.Failed != "" && feed.ID != c.Feed.ID:
		return api.Feed{}, api.CodeConcurrentRemoval.New("the feed or its snapshot was removed meanwhile", "try again")
	case feed.Query != c.Feed.Query:
		return api.Feed{}, api.CodeFeedExists.New(
			fmt.Sprintf("the feed %s has other parameters: %.200s", name, feed.Query),
			"remove it first, or choose another name")
	}
	select {
	case s.added <- feed.ID:
	default: // The feed's writer then starts after standing by for a moment.
	}
	return s.describe(view, feed), nil
}

// Remove ends a feed. Its lines stay until their retention is over, and the last one says that it was removed.
func (s *Service) Remove(ctx context.Context, name string) error {
	feed, err := s.find(ctx, name)
	if err != nil {
		return err
	}
	if err := s.Ledger.Send(ctx, &events.Control{Kind: events.RemoveFeed, ID: feed.ID}); err != nil {
		return err
	}
	// The feed's writer may store a few more messages before it learns of the removal.
	err = feedlog.ErrOvertaken
	for errors.Is(err, feedlog.ErrOvertaken) {
		err = s.appendRemoval(ctx, feed)
	}
	if err != nil {
		s.Log.Warn("could not store the last line of a removed feed", zap.String("feed", name), zap.Error(err))
	}
	return nil
}

// appendRemoval stores the last line of a removed feed, unless the feed has one or its name is in use again.
func (s *Service) appendRemoval(ctx context.Context, feed state.Feed) error {
	lines, err := s.Lines.Open(ctx)
	if err != nil {
		return err
	}
	last, err := lines.Last(ctx, feed.Name)
	if err != nil || last.Ends == feedlog.EndsFeed || last.Position > 0 && last.Feed != feed.ID {
		return err
	}
	_, err = s.Lines.Append(ctx, feed.Name, last.Position, finalMessage(feed.ID, max(last.Position, feed.Position), errRemoved))
	return err
}

var errRemoved = api.CodeFeedEnded.New("the feed was removed", "if it is added again, begin with no rows")

func errFailed(reason string) *api.Error {
	return api.CodeFeedEnded.New("the feed cannot go on: "+reason, "add it again, and begin with no rows")
}

// finalMessage returns the message that ends a feed. Its only line is the reason.
func finalMessage(id string, previous uint64, reason *api.Error) feedlog.Message {
	line, _ := json.Marshal(reason) // Encoding an api.Error cannot fail.
	return feedlog.Message{Feed: id, Previous: previous, Ends: feedlog.EndsFeed, Lines: append(line, '\n')}
}

// find returns the feed with this name, even if another replica has only just added it.
func (s *Service) find(ctx context.Context, name string) (state.Feed, error) {
	if err := s.Ledger.Await(ctx, 0); err != nil {
		return state.Feed{}, err
	}
	if feed, ok := s.Ledger.Feeds().Named(name); ok {
		return feed, nil
	}
	if err := s.Ledger.CatchUp(ctx); err != nil {
		return state.Feed{}, brokerError(err)
	}
	if feed, ok := s.Ledger.Feeds().Named(name); ok {
		return feed, nil
	}
	return state.Feed{}, api.CodeUnknownFeed.New(fmt.Sprintf("there is no feed %.80q", name), "check the name against the list of feeds")
}

// List returns all feeds, once the request's MinSeq is applied.
func (s *Service) List(ctx context.Context, r api.Request) (api.Feeds, error) {
	if _, err := s.Queries.Snapshots(ctx, r); err != nil {
		return api.Feeds{}, err
	}
	return api.Feeds{Feeds: s.Present()}, nil
}

// Present returns all feeds as this daemon knows them now, ordered by name.
func (s *Service) Present() []api.Feed {
	view, all := s.Ledger.Feeds(), []api.Feed{}
	for _, feed := range view.List {
		all = append(all, s.describe(view, feed))
	}
	slices.SortFunc(all, func(a, b api.Feed) int { return cmp.Compare(a.Name, b.Name) })
	return all
}

func (s *Service) describe(view state.FeedView, feed state.Feed) api.Feed {
	d := api.Feed{
		Name: feed.Name, Query: json.RawMessage(feed.Query), Subject: s.Lines.Subject(feed.Name),
		Seq: feed.Told, Lag: view.Lag(feed), State: api.FeedRunning,
		Reason: cmp.Or(feed.Failed, s.lastErrorOf(feed), feed.Waiting),
	}
	if !json.Valid(d.Query) { // Anyone with access to NATS can publish a control message.
		d.Query = json.RawMessage("{}")
	}
	switch {
	case feed.Failed != "":
		d.State = api.FeedFailed
	case d.Reason != "":
		d.State = api.FeedWaiting
	}
	return d
}

// lastErrorOf returns what is blocking this daemon's writer of the feed, or "".
func (s *Service) lastErrorOf(feed state.Feed) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if w := s.writers[feed.ID]; w != nil {
		return *w.lastError.Load()
	}
	return ""
}

// brokerError attaches an error code to an error from the broker. It leaves other errors unchanged.
func brokerError(err error) error {
	if _, hasCode := errors.AsType[*api.Error](err); hasCode || errors.Is(err, context.Canceled) {
		return err
	}
	return api.CodeBrokerUnavailable.New(err.Error(), "try again when NATS is available")
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
