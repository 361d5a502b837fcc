// Package stream manages the JetStream stream that holds a deployment's history.
//
// A [Stream] creates and configures it, publishes to it and reads from it. A [Mark] is a
// position in its history. An [Info] describes what the stream held at one moment, and
// answers the central question: does the stream still continue from a given mark? If it does
// not, the answer is a [*DiscontinuityError], and a state built up to that mark cannot be
// brought up to date by applying the stream's messages.
package stream

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// Prefix is the first token of a deployment's subjects. In upper case it is also the name of
// the stream and of both buckets.
type Prefix string

// DefaultPrefix is the prefix of a deployment that has chosen none.
const DefaultPrefix Prefix = "costar"

var validPrefix = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

// Check returns an error if p is not a valid prefix.
func (p Prefix) Check() error {
	if !validPrefix.MatchString(string(p)) {
		return fmt.Errorf("prefix %q: want 1 to 64 letters, digits, _ or -, starting with a letter or digit", string(p))
	}
	return nil
}

// Name returns the name of the stream, which is also that of the buckets.
func (p Prefix) Name() string { return strings.ToUpper(string(p)) }

// Events returns the subject of a relation's events.
func (p Prefix) Events(relation string) string { return string(p) + ".events." + relation }

// Control returns the subject of the control messages of one kind.
func (p Prefix) Control(kind string) string { return string(p) + ".control." + kind }

// Stream is a handle on a deployment's stream, which need not exist. It caches nothing,
// because the stream can be replaced at any time.
type Stream struct {
	JS     jetstream.JetStream
	Prefix Prefix
}

func (s Stream) open(ctx context.Context) (jetstream.Stream, error) {
	handle, err := s.JS.Stream(ctx, s.Prefix.Name())
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return nil, &DiscontinuityError{Missing, fmt.Sprintf("the stream %s is missing", s.Prefix.Name()), s.Prefix}
	}
	if err != nil {
		return nil, fmt.Errorf("look up the stream %s: %w", s.Prefix.Name(), err)
	}
	return handle, nil
}
