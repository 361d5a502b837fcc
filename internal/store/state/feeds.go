package state

import (
	"context"
	"slices"
	"time"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/wire/events"
)

// MaxFeeds is how many feeds there can be.
const MaxFeeds = 64

// Feed is a ledger's record of a feed. Its lines are stored up to the sequence
// Told, and its next step leads to End. With the two equal it is at rest.
type Feed struct {
	events.Feed
	Told  uint64 `json:"told"` // 0 until the first step is stored
	End   uint64 `json:"end"`
	Fixed int64  `json:"fixed"` // the time stamp of the message that set End
	// Position is where the stream of lines has the last message of the steps that were reported.
	Position uint64 `json:"position,omitempty"`
	Waiting  string `json:"waiting,omitempty"` // why the step does not get on
	Failed   string `json:"failed,omitempty"`  // why there will be no other
}

// Feeds is the part of a ledger that concerns feeds.
type Feeds struct {
	List []Feed `json:"list,omitempty"` // oldest first
	// The messages after Stirred, up to Stepped, were all steps.
	Stirred uint64 `json:"stirred,omitempty"`
	Stepped uint64 `json:"stepped,omitempty"`
}

func (f Feeds) clone() Feeds {
	f.List = slices.Clone(f.List)
	return f
}

// stirredBy returns the last message up to seq that may have changed a tuple.
func (f *Feeds) stirredBy(seq uint64) uint64 {
	if seq == f.Stepped {
		return f.Stirred
	}
	return seq
}

// controlFeeds applies what a control message says of feeds.
func (m *Machine) controlFeeds(msg *message) {
	switch c, feeds := msg.control, &m.ledger.Feeds; c.Kind {
	case events.AddFeed:
		start := msg.seq
		if c.ID != "" {
			i := slices.IndexFunc(m.ledger.Pins, func(p Pin) bool { return p.ID == c.ID })
			if i < 0 {
				return
			}
			start = m.ledger.Pins[i].Seq
		}
		feeds.add(Feed{Feed: *c.Feed, End: start, Fixed: msg.time})
	case events.RemoveFeed:
		feeds.List = slices.DeleteFunc(feeds.List, func(f Feed) bool { return f.ID == c.ID })
	case events.Step:
		feeds.Stirred, feeds.Stepped = feeds.stirredBy(msg.seq-1), msg.seq
		for i := range feeds.List {
			feeds.step(&feeds.List[i], msg)
		}
	}
}

// add gives a feed a name that is free, or that of one which has failed.
func (f *Feeds) add(feed Feed) {
	switch i := slices.IndexFunc(f.List, func(old Feed) bool { return old.Name == feed.Name }); {
	case i < 0 && len(f.List) < MaxFeeds:
		f.List = append(f.List, feed)
	case i >= 0 && f.List[i].Failed != "":
		f.List[i] = feed
	}
}

// step takes note of the report on a feed, and lets its next step end here if
// the last is done. A step over nothing but steps is done at once and needs no
// report, which is how an idle deployment falls silent.
func (f *Feeds) step(feed *Feed, msg *message) {
	if feed.Failed != "" {
		return
	}
	reports := msg.control.Reports
	i := slices.IndexFunc(reports, func(r events.Report) bool { return r.ID == feed.ID && r.End == feed.End })
	if i >= 0 {
		if feed.Waiting, feed.Failed = reports[i].Waiting, reports[i].Failed; feed.Waiting+feed.Failed == "" {
			feed.Told, feed.Position = feed.End, reports[i].Position
		}
	}
	switch {
	case feed.Failed != "" || feed.Told < feed.End:
	case f.Stirred <= feed.Told:
		feed.Told, feed.End, feed.Fixed = msg.seq, msg.seq, msg.time
	case i >= 0:
		feed.End, feed.Fixed = msg.seq, msg.time
	}
}

// FeedView is the feeds as they stand at one sequence.
type FeedView struct {
	Seq  uint64
	List []Feed
	// Stirred is the last message that may have changed a tuple.
	Stirred uint64
}

// Feeds returns the present feeds.
func (m *Machine) Feeds() FeedView {
	m.mu.Lock()
	defer m.mu.Unlock()
	feeds := m.ledger.Feeds.clone()
	return FeedView{m.ledger.Seq, feeds.List, feeds.stirredBy(m.ledger.Seq)}
}

// Find returns the feed with this id.
func (v FeedView) Find(id string) (Feed, bool) {
	return v.first(func(f Feed) bool { return f.ID == id })
}

// Named returns the feed with this name.
func (v FeedView) Named(name string) (Feed, bool) {
	return v.first(func(f Feed) bool { return f.Name == name })
}

func (v FeedView) first(match func(Feed) bool) (Feed, bool) {
	if i := slices.IndexFunc(v.List, match); i >= 0 {
		return v.List[i], true
	}
	return Feed{}, false
}

// Lag returns the number of messages that are applied and that the feed has yet to tell of.
func (v FeedView) Lag(f Feed) uint64 {
	if f.Told == 0 {
		return max(v.Stirred, f.End) - f.End + 1
	}
	return v.Stirred - min(v.Stirred, f.Told)
}

// A FeedLedger is a machine that follows the stream, as the writers of feeds see it.
type FeedLedger interface {
	Feeds() FeedView
	StepEnd(seq uint64, relations []string) *dynamic.Snapshot
	OldestStep() uint64
	// Applying returns the time spent on applying messages so far.
	Applying() time.Duration
	// Send stores a control message, and waits until it is applied.
	Send(context.Context, *events.Control) error
	// Await waits until the machine is sound and has applied seq.
	Await(ctx context.Context, seq uint64) error
	// CatchUp waits until all that is stored now is applied.
	CatchUp(context.Context) error
}
