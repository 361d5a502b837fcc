// Package feeds writes and reads feeds: watches that outlive their readers and the daemon.
//
// A feed stores no answer. A step is the difference between two snapshots, and
// its end is a message in the stream of events, stored before any of its lines.
// So every replica holds the same two snapshots, a replay makes them again, and
// a step that is repeated after a crash is the same step. The message that ends
// the next step also reports this one as done.
//
// Every daemon has a writer for each feed. One writes while the others stand
// by, and take over when it makes no progress. No clock or lease keeps that safe:
// a writer knows from the feed's last message what comes next, and can only
// store a message that directly follows that one.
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

// Config is what the service needs.
type Config struct {
	Ledger  state.FeedLedger
	Lines   *feedlog.Log
	Queries *query.Service
	// Alone says that the deployment can have no other daemon.
	Alone bool
	// Permitted runs work, but ends it and names the subject if the broker denies one.
	Permitted func(ctx context.Context, work func(context.Context) error) error
	Log       *zap.Logger
}

// Service is a daemon's part in the feeds of its deployment. It is safe for concurrent use.
type Service struct {
	Config
	reports chan pendingReport
	added   chan string // the id of a feed that this daemon was asked for, and so writes first

	mu      sync.Mutex
	writers map[string]*writer // by the feed's id
}

// New returns a service that writes nothing until it runs.
func New(c Config) *Service {
	return &Service{Config: c, reports: make(chan pendingReport), added: make(chan string, state.MaxFeeds), writers: map[string]*writer{}}
}

// glance is how often a daemon looks at the feeds that it does not write.
const glance = 200 * time.Millisecond

// Run keeps a writer for each feed, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { s.sendReports(ctx) })
	tick := time.NewTicker(glance)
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
				life, stop := context.WithCancel(ctx)
				w := newWriter(s, feed, stop)
				s.writers[feed.ID] = w
				running.Go(func() { w.run(life, s.Alone || feed.ID == added) })
			}
		}
		s.mu.Unlock()
	}
}

// Add defines a feed. It changes nothing if the name has these parameters already, unless that feed has failed.
func (s *Service) Add(ctx context.Context, name string, r api.Request) (api.Feed, error) {
	if err := api.CheckFeedName(name); err != nil {
		return api.Feed{}, api.CodeInvalidParameter.New(err.Error(), "use a name such as new-links")
	}
	if err := s.Queries.CheckFeed(ctx, r); err != nil {
		return api.Feed{}, err
	}
	c := &events.Control{Kind: events.AddFeed, ID: r.Snapshot}
	r.MinSeq, r.K = 0, 0 // Neither tells one feed from another.
	c.Feed = &events.Feed{Name: name, ID: events.NewFeedID(), Query: string(routes.JSON(r))}
	if err := s.Ledger.Await(ctx, 0); err != nil {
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
		return api.Feed{}, unavailable(err)
	}
	if err := s.Ledger.Send(ctx, c); err != nil {
		return api.Feed{}, err
	}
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
	default: // Its writer stands by for a moment first.
	}
	return s.describe(view, feed), nil
}

// Remove ends a feed. Its lines stay for their retention, and the last says that it was removed.
func (s *Service) Remove(ctx context.Context, name string) error {
	feed, err := s.find(ctx, name)
	if err != nil {
		return err
	}
	if err := s.Ledger.Send(ctx, &events.Control{Kind: events.RemoveFeed, ID: feed.ID}); err != nil {
		return err
	}
	for {
		lines, err := s.Lines.Open(ctx)
		if err == nil {
			err = s.endRemoved(ctx, lines, feed)
		}
		if !errors.Is(err, feedlog.ErrOvertaken) { // Its writer has yet to hear of it.
			if err != nil {
				s.Log.Warn("a removed feed gets no last line", zap.String("feed", name), zap.Error(err))
			}
			return nil
		}
	}
}

func (s *Service) endRemoved(ctx context.Context, lines *feedlog.Opened, feed state.Feed) error {
	last, err := lines.Last(ctx, feed.Name)
	if err != nil || last.Ends == feedlog.EndsFeed || last.Position > 0 && last.Feed != feed.ID {
		return err
	}
	_, err = s.Lines.Append(ctx, feed.Name, last.Position, lastMessage(feed.ID, max(last.Position, feed.Position), errRemoved))
	return err
}

var errRemoved = api.CodeFeedEnded.New("the feed was removed", "if it is added again, begin with no rows")

func errFailed(reason string) *api.Error {
	return api.CodeFeedEnded.New("the feed cannot go on: "+reason, "add it again, and begin with no rows")
}

func lastMessage(id string, previous uint64, why *api.Error) feedlog.Message {
	line, _ := json.Marshal(why) // It has only strings.
	return feedlog.Message{Feed: id, Previous: previous, Ends: feedlog.EndsFeed, Lines: append(line, '\n')}
}

// find returns a feed, also one that another replica has just added.
func (s *Service) find(ctx context.Context, name string) (state.Feed, error) {
	if err := s.Ledger.Await(ctx, 0); err != nil {
		return state.Feed{}, err
	}
	if feed, ok := s.Ledger.Feeds().Named(name); ok {
		return feed, nil
	}
	if err := s.Ledger.CatchUp(ctx); err != nil {
		return state.Feed{}, unavailable(err)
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

// Present returns all feeds by name, as this daemon knows them now.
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
		Name: feed.Name, Query: json.RawMessage(feed.Query), Subject: feedlog.Subject(s.Lines.Prefix, feed.Name),
		Seq: feed.Told, Lag: view.Lag(feed), State: api.FeedRunning,
	}
	if !json.Valid(d.Query) { // A control message can be made by hand.
		d.Query = json.RawMessage("{}")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if w := s.writers[feed.ID]; w != nil {
		d.Reason = *w.trouble.Load()
	}
	if d.Reason = cmp.Or(feed.Failed, d.Reason, feed.Waiting); feed.Failed != "" {
		d.State = api.FeedFailed
	} else if d.Reason != "" {
		d.State = api.FeedWaiting
	}
	return d
}

// unavailable turns a failure of the broker into a refusal.
func unavailable(err error) error {
	if _, refusal := errors.AsType[*api.Error](err); refusal || errors.Is(err, context.Canceled) {
		return err
	}
	return api.CodeBrokerUnavailable.New(err.Error(), "try again when NATS allows it")
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
