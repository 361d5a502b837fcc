package events

import (
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/costar-db/costar/api"
)

// The kinds of control message that concern feeds.
const (
	AddFeed    = "feed"
	RemoveFeed = "unfeed"
	// Step is a step marker. A step is a range of sequences whose changes a feed computes
	// together. The marker reports the steps that some feeds have finished, and its own
	// sequence becomes the end of those feeds' next steps. It changes no tuple.
	Step = "step"
)

const (
	// MaxFeedQuery is the limit on a feed's parameters, in bytes of JSON.
	MaxFeedQuery = 16 << 10
	// MaxReason is the limit on a reason in a [Report], in bytes.
	MaxReason = 512
)

// Feed is the definition of a feed.
type Feed struct {
	Name string `json:"name"`
	// ID distinguishes the feed from earlier feeds of the same name.
	ID string `json:"id"`
	// Query holds the parameters as a JSON object. The state machine does not read it.
	Query string `json:"query"`
	// Output is the identity of the stream that holds the feed's lines. After was that
	// stream's last sequence when the feed was added.
	Output string `json:"output"`
	After  uint64 `json:"after,omitempty"`
}

// A Report holds the outcome of the step that ends at End, for the feed with this ID.
// If Waiting and Failed are both empty, all of the step's lines are stored, and the last
// of them is at Position in the stream of lines. Otherwise Waiting says why the step is
// delayed, or Failed says why it has failed.
type Report struct {
	ID       string `json:"id"`
	End      uint64 `json:"end"`
	Position uint64 `json:"position,omitempty"`
	Waiting  string `json:"waiting,omitempty"`
	Failed   string `json:"failed,omitempty"`
}

// NewFeedID returns an id for a feed.
func NewFeedID() string { return strings.ToLower(rand.Text()[:nonceLength]) }

var feedID = regexp.MustCompile(fmt.Sprintf(`^[a-z0-9]{%d}$`, nonceLength))

// IsFeedID reports whether id is well formed.
func IsFeedID(id string) bool { return feedID.MatchString(id) }

func (c *Control) checkFeed() error {
	errID := fmt.Errorf("id: want %d lower-case letters or digits", nonceLength)
	f := c.Feed
	switch {
	case c.Kind == Step:
		for _, r := range c.Reports {
			if max(len(r.Waiting), len(r.Failed)) > MaxReason {
				return fmt.Errorf("reports: want reasons of at most %d bytes", MaxReason)
			}
		}
		return nil
	case c.Kind == RemoveFeed && IsFeedID(c.ID):
		return nil
	case c.Kind == RemoveFeed:
		return errID
	case f == nil:
		return errors.New("feed: missing")
	case !IsFeedID(f.ID):
		return errID
	case len(f.Query) > MaxFeedQuery || len(f.Output) > MaxReason:
		return fmt.Errorf("the feed's parameters take more than %d bytes", MaxFeedQuery)
	}
	return api.CheckFeedName(c.Feed.Name)
}
