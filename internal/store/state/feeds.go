package state

import (
	"context"
	"slices"
	"time"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/wire/events"
)

// MaxFeeds is the limit on the number of feeds.
const MaxFeeds = 64

// Feed is the ledger's record of a feed.
//
// A feed advances in steps. A step is the difference between its answers at the
// sequences Told and End. Both are decided by step markers in the stream, so every
// daemon would compute the same lines for a step, and any daemon can finish a step
// that another one began. A feed whose Told equals its End has no step to write.
//
// The field names are stored in checkpoints and cannot change.
type Feed struct {
	events.Feed
	// Told is the sequence up to which the feed's lines have been stored. It is 0 until
	// the first step has been stored.
	Told uint64 `json:"told"`
	// End is the sequence at which the current step ends.
	End uint64 `json:"end"`
	// Fixed is the time stamp of the message that set End.
	Fixed int64 `json:"fixed"`
	// Position is the sequence, in the stream of lines, of the last message of the last finished step.
	Position uint64 `json:"position,omitempty"`
	// Waiting is the reason why the current step makes no progress.
	Waiting string `json:"waiting,omitempty"`
	// Failed is the reason why the feed has ended permanently.
	Failed string `json:"failed,omitempty"`
}

// Feeds is the part of the ledger that concerns feeds.
type Feeds struct {
	// List holds the feeds, oldest first.
	List []Feed `json:"list,omitempty"`
	// Stepped is the sequence of the last step marker. Stirred is the last sequence
	// before it that may have changed data. All messages in (Stirred, Stepped] are step markers.
	Stirred uint64 `json:"stirred,omitempty"`
	Stepped uint64 `json:"stepped,omitempty"`
}

func (f Feeds) clone() Feeds {
	f.List = slices.Clone(f.List)
	return f
}

// lastDataSeq returns the last sequence up to seq that may have changed data. seq must not be below Stepped.
func (f *Feeds) lastDataSeq(seq uint64) uint64 {
	if seq == f.Stepped {
		return f.Stirred
	}
	return seq
}

// applyFeedControl applies a message that adds a feed, removes one, or marks a step.
func (m *Machine) applyFeedControl(msg *message) {
	c := msg.control
	feeds := &m.ledger.Feeds
	switch c.Kind {
	case events.AddFeed:
		start := msg.seq
		if c.ID != "" { // The feed starts from that pinned snapshot.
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
		feeds.Stirred = feeds.lastDataSeq(msg.seq - 1)
		feeds.Stepped = msg.seq
		for i := range feeds.List {
			feeds.applyStepMarker(&feeds.List[i], msg)
		}
	}
}

// add adds a feed if its name is free, or replaces a failed feed of that name. Otherwise it does nothing.
func (f *Feeds) add(feed Feed) {
	i := slices.IndexFunc(f.List, func(old Feed) bool { return old.Name == feed.Name })
	switch {
	case i < 0 && len(f.List) < MaxFeeds:
		f.List = append(f.List, feed)
	case i >= 0 && f.List[i].Failed != "":
		f.List[i] = feed
	}
}

// applyStepMarker records the marker's report on a feed, if it has one. If that
// finishes the feed's step, the next step ends at the marker.
//
// A step that spans only other markers has no lines, so it is finished at once and
// needs no report. An idle deployment therefore stops writing markers.
func (f *Feeds) applyStepMarker(feed *Feed, msg *message) {
	if feed.Failed != "" {
		return
	}
	i := slices.IndexFunc(msg.control.Reports, func(r events.Report) bool { return r.ID == feed.ID && r.End == feed.End })
	hasReport := i >= 0
	if hasReport {
		report := msg.control.Reports[i]
		feed.Waiting = report.Waiting
		feed.Failed = report.Failed
		if report.Waiting == "" && report.Failed == "" {
			feed.Told = feed.End
			feed.Position = report.Position
		}
	}
	if feed.Failed != "" || feed.Told < feed.End {
		return
	}
	isUpToDate := f.Stirred <= feed.Told
	if isUpToDate {
		feed.Told = msg.seq
	}
	if isUpToDate || hasReport {
		feed.End = msg.seq
		feed.Fixed = msg.time
	}
}

// FeedView is a copy of the feeds at the sequence Seq.
type FeedView struct {
	Seq  uint64
	List []Feed
	// Stirred is the last sequence that may have changed data.
	Stirred uint64
	// Version is the protocol version that is in force.
	Version int
}

// Feeds returns the current feeds.
func (m *Machine) Feeds() FeedView {
	m.mu.Lock()
	defer m.mu.Unlock()
	feeds := m.ledger.Feeds.clone()
	return FeedView{m.ledger.Seq, feeds.List, feeds.lastDataSeq(m.ledger.Seq), int(m.ledger.version())}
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

// Lag returns the number of applied messages whose effect is not yet in the feed's lines.
func (v FeedView) Lag(f Feed) uint64 {
	if f.Told == 0 { // The first step counts as one message.
		return max(v.Stirred, f.End) - f.End + 1
	}
	return v.Stirred - min(v.Stirred, f.Told)
}

// A FeedLedger is what the writers of feeds need from a machine and the consumer that drives it.
type FeedLedger interface {
	Feeds() FeedView
	StepEnd(seq uint64, relations []string) *dynamic.Snapshot
	OldestStep() uint64
	// Applying returns the total time that has been spent on applying messages.
	Applying() time.Duration
	// Send stores a control message, and waits until it has been applied.
	Send(context.Context, *events.Control) error
	// Await waits until the consumer is ready and has applied seq.
	Await(ctx context.Context, seq uint64) error
	// CatchUp waits until every message that is stored now has been applied.
	CatchUp(context.Context) error
}
