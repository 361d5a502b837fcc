package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Settings say how a relation keeps its tuples.
type Settings struct {
	// TTL is how long a tuple is kept, counted from its timestamp. Zero keeps it forever.
	TTL TTL `json:"ttl"`
}

// A TTL is a time to live, or zero for none. In JSON it is a text such as "30d", or null.
type TTL time.Duration

const (
	day            = 24 * time.Hour
	minTTL, maxTTL = time.Millisecond, 10_000 * day
)

// ParseTTL reads a duration such as "90s" or "720h", which may begin with whole days: "30d", "1d12h".
func ParseTTL(text string) (TTL, error) {
	var days uint64
	var err error
	rest := text
	if before, after, ok := strings.Cut(text, "d"); ok {
		days, err = strconv.ParseUint(before, 10, 16)
		rest = "0s" + after
	}
	d, bad := time.ParseDuration(rest)
	total := min(d, maxTTL+1) + time.Duration(days)*day
	if err != nil || bad != nil || total < minTTL || total > maxTTL {
		return 0, fmt.Errorf("got %.64q, want a duration from 1ms to 10000d, such as 90m, 720h or 30d", text)
	}
	return TTL(total), nil
}

// String returns a text that [ParseTTL] and [time.ParseDuration] read, such as "720h".
func (t TTL) String() string {
	text := time.Duration(t).String()
	if whole, ok := strings.CutSuffix(text, "m0s"); ok {
		text = strings.Replace(whole+"m", "h0m", "h", 1)
	}
	return text
}

// MarshalJSON writes null for zero.
func (t TTL) MarshalJSON() ([]byte, error) {
	if t == 0 {
		return []byte("null"), nil
	}
	return json.Marshal(t.String())
}

// UnmarshalJSON reads null, or a string that [ParseTTL] accepts.
func (t *TTL) UnmarshalJSON(data []byte) (err error) {
	var text *string
	if json.Unmarshal(data, &text) != nil {
		return errors.New(`want a text such as "30d", or null`)
	}
	*t = 0
	if text != nil {
		*t, err = ParseTTL(*text)
	}
	return err
}

// A Source is the table or stream that a relation follows, and the position that it
// has reached. Every reader can see it, so it must not contain a password.
type Source struct {
	// Name identifies the table or stream.
	Name string `json:"name"`
	// Mapping is a fingerprint of how its records become tuples. It may be empty.
	Mapping string `json:"mapping,omitempty"`
	// Position is opaque to the daemon. Only the follower interprets it.
	Position string `json:"position"`
	// EditedAt is the sequence of the first message that put a record or inserted a tuple without an
	// [Advance], after which the relation no longer equals its source. It is 0 if there has been no
	// such message since the relation was last cleared. The daemon sets this field, and ignores it in
	// an Advance.
	EditedAt uint64 `json:"edited_at,omitempty"`
}

// An Advance moves a relation from one position in its source to another, together with
// a message's events. It is a compare-and-swap: the message applies only if the relation
// is at From, which is empty for a relation that follows nothing.
// Unless the message begins with a clear, the name and mapping must stay as they are.
type Advance struct {
	From string
	To   Source
}

// Validate returns the error for which a daemon would reject the advance, or nil.
func (a Advance) Validate() error {
	for _, field := range [...]struct {
		name, text string
		needed     bool
	}{{"source", a.To.Name, true}, {"mapping", a.To.Mapping, false}, {"from", a.From, false}, {"to", a.To.Position, true}} {
		if err := checkValue(field.name, field.text); err != nil && (field.needed || field.text != "") {
			return err
		}
	}
	return nil
}
