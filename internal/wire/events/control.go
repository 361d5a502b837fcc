package events

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
)

// These are the kinds of control message. The kind is the last token of the message's NATS
// subject.
const (
	Pin   = "pin"
	Unpin = "unpin"
	Drop  = "drop"
	Set   = "set"  // changes a relation's settings
	Tick  = "tick" // advances the clock of an idle stream
)

const (
	// MaxPinTTL limits how long a forgotten pin can hold memory and prevent the stream from
	// being trimmed.
	MaxPinTTL   = 24 * time.Hour
	nonceLength = 10
)

// Control is a message that changes something other than tuples. The comment on each field
// lists the kinds of message that use it.
type Control struct {
	Kind string `json:"-"`

	Nonce    string        `json:"nonce,omitempty"`    // pin: keeps the id unique even if a sequence is reused
	TTL      time.Duration `json:"ttl_ns,omitempty"`   // pin, set
	ID       string        `json:"id,omitempty"`       // unpin, unfeed
	Relation string        `json:"relation,omitempty"` // drop, set
	Version  int           `json:"version,omitempty"`  // version
	All      bool          `json:"all,omitempty"`      // tick: expire all that is due at once, from Version3 on

	Feed    *Feed    `json:"feed,omitempty"`    // feed; with ID it starts from that pin
	Reports []Report `json:"reports,omitempty"` // step
}

// NewPin returns the message that pins a snapshot for ttl.
func NewPin(ttl time.Duration) *Control {
	return &Control{Kind: Pin, TTL: ttl, Nonce: strings.ToLower(rand.Text()[:nonceLength])}
}

// ParseControl reads and checks a control message.
func ParseControl(kind string, payload []byte) (*Control, error) {
	c := &Control{Kind: kind}
	if json.Unmarshal(payload, c) != nil {
		// The JSON library's error text is left out, because the error must be the same on all
		// replicas.
		return nil, errors.New("a control message must be a JSON object with the fields of its kind")
	}
	if err := c.Check(); err != nil {
		return nil, err
	}
	return c, nil
}

// Configures returns the relation whose settings c changes, or "".
func (c *Control) Configures() string {
	if c.Kind != Set {
		return ""
	}
	return c.Relation
}

// Check says what is wrong with c, or returns nil.
func (c *Control) Check() error {
	switch c.Kind {
	case Pin:
		if c.TTL <= 0 || c.TTL > MaxPinTTL {
			return fmt.Errorf("ttl: got %v, want more than 0 and at most %v", c.TTL, MaxPinTTL)
		}
		if _, ok := PinSeq(PinID(1, c.Nonce)); !ok {
			return fmt.Errorf("nonce: want %d lower-case letters or digits", nonceLength)
		}
	case Unpin:
		if _, ok := PinSeq(c.ID); !ok {
			return errors.New("id: want the id of a pinned snapshot")
		}
	case Tick:
	case SetVersion:
		if c.Version < int(Version3) {
			return fmt.Errorf("version: got %d, want at least %d", c.Version, Version3)
		}
	case Set:
		if _, err := api.ParseTTL(c.TTL.String()); err != nil && c.TTL != 0 {
			return fmt.Errorf("ttl: %w", err)
		}
		return api.CheckRelationName(c.Relation)
	case Drop:
		return api.CheckRelationName(c.Relation)
	case AddFeed, RemoveFeed, Step:
		return c.checkFeed()
	default:
		return fmt.Errorf("%q is no kind of control message", Excerpt(c.Kind))
	}
	return nil
}

// A pin's id begins with the sequence of its message, so that a replica that is behind
// knows what to wait for.
var pinPattern = regexp.MustCompile(fmt.Sprintf(`^([1-9][0-9]*)-[a-z0-9]{%d}$`, nonceLength))

// PinID returns the id of the pin that the message at seq makes.
func PinID(seq uint64, nonce string) string { return strconv.FormatUint(seq, 10) + "-" + nonce }

// PinSeq returns the sequence of a pin, if id is well formed.
func PinSeq(id string) (seq uint64, ok bool) {
	match := pinPattern.FindStringSubmatch(id)
	if match == nil {
		return 0, false
	}
	seq, err := strconv.ParseUint(match[1], 10, 64)
	return seq, err == nil
}
