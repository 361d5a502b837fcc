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
	// Step fixes the end of the next step of some feeds, at its own sequence. It changes no tuple.
	Step = "step"
)

const (
	// MaxFeedQuery is the longest that a feed's parameters may be, in bytes of JSON.
	MaxFeedQuery = 16 << 10
	// MaxReason is the length of the longest reason in a [Report].
	MaxReason = 512
)

// Feed defines a feed.
type Feed struct {
	Name string `json:"name"`
	// ID tells the feed from every other that has had its name.
	ID string `json:"id"`
	// Query holds the parameters as a JSON object. The state machine does not read it.
	Query string `json:"query"`
	// Output is the identity of the stream of lines, and After that stream's end before the feed.
	Output string `json:"output"`
	After  uint64 `json:"after,omitempty"`
}

// A Report says how the step of a feed that ends at End has gone. With neither
// Waiting nor Failed, its lines are all stored, the last at Position.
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
	switch f := c.Feed; {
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
