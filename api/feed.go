package api

import (
	"encoding/json"
	"fmt"
)

// Feeds lists all feeds by name.
type Feeds struct {
	Feeds []Feed `json:"feeds"`
}

// A Feed is a watch whose lines are stored, so that it outlives its readers and the daemon.
type Feed struct {
	Name string `json:"name"`
	// Query holds the feed's parameters, as a JSON object.
	Query json.RawMessage `json:"query"`
	// Subject is the NATS subject on which the feed's lines are stored.
	Subject string `json:"subject"`
	// Seq is the sequence up to which the feed's lines are stored. Lag is the number of messages that
	// were applied after Seq, and whose changes are not yet in the feed.
	Seq   uint64    `json:"seq"`
	Lag   uint64    `json:"lag"`
	State FeedState `json:"state"`
	// Reason says why the feed is waiting or has failed.
	Reason string `json:"reason,omitempty"`
}

// A FeedState says whether a feed is making progress.
type FeedState string

// The states of a feed. A waiting feed continues by itself once the cause is gone.
// A failed feed must be added again.
const (
	FeedRunning FeedState = "running"
	FeedWaiting FeedState = "waiting"
	FeedFailed  FeedState = "failed"
)

// A FeedLine is a line of a feed. The line that ends a step has a Position, from which a later read can continue.
type FeedLine struct {
	Change
	Position FeedPosition `json:"position,omitempty"`
}

// A FeedPosition is a place among a feed's lines. It is valid after a restart, and on every replica.
type FeedPosition string

// The positions that have names.
const (
	// FeedStart is before the first line. Reading from there fails once that line is no longer kept.
	FeedStart FeedPosition = "start"
	// FeedOldest is before the oldest line that is still kept.
	FeedOldest FeedPosition = "oldest"
	// FeedEnd is just after the lines up to the feed's current Seq. A read from there begins with a
	// line that contains the actual position.
	FeedEnd FeedPosition = "end"
)

// CheckFeedName returns an error if name is not a valid name for a feed.
func CheckFeedName(name string) error {
	if CheckRelationName(name) != nil {
		return fmt.Errorf("feed name %.80q: want 1 to 64 letters, digits, _ or -", name)
	}
	return nil
}
