// Package jetstream follows a user's JetStream stream, whose messages are JSON.
//
// The stream is only read, by a consumer in memory that acknowledges nothing and ends
// with the session. Such a consumer passes over trimmed messages without a word, so
// whenever sequences are left out, the stream is asked whether it still has them.
package jetstream

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	natsjs "github.com/nats-io/nats.go/jetstream"
	"go.uber.org/zap"

	"github.com/costar-db/costar/internal/source/follow"
	"github.com/costar-db/costar/internal/source/mapping"
	"github.com/costar-db/costar/internal/source/notes"
)

// A Link is a connection to a server.
type Link struct {
	natsjs.JetStream
	io.Closer
	// UntilDenied returns a context that also ends, with the cause, when the server
	// denies a subject with a prefix. It tells that aside, and leaves the request unanswered.
	UntilDenied func(ctx context.Context, prefix string) (context.Context, context.CancelFunc)
}

// Config says what a [Source] reads.
type Config struct {
	// Dial's errors are shown, so they must hold no credentials.
	Dial   func(context.Context) (Link, error)
	Stream string
	// Subjects choose among the stream's messages. Without any, all are read.
	Subjects []string
	// Rows is the path of the array of records in each message, or "" if it is one.
	Rows    string
	Mapping mapping.Options
	Log     *zap.Logger
}

// A Source is a [follow.Source].
type Source struct {
	Config
	told map[notes.Kind]bool
}

// New returns a source, or the mistake in its configuration.
func New(config Config) (*Source, error) {
	if config.Stream == "" || strings.ContainsAny(config.Stream, ".*>/\\ \t\r\n") {
		return nil, fmt.Errorf("--stream is %s, want the name of a stream, which has no dots, blanks or wildcards", notes.Quote(config.Stream))
	}
	config.Subjects = slices.Compact(slices.Sorted(slices.Values(config.Subjects)))
	for _, subject := range config.Subjects {
		if !isFilter(subject) {
			return nil, fmt.Errorf("--subject is %s, want one such as app.login or 'app.*.login.>'", notes.Quote(subject))
		}
	}
	return &Source{config, map[notes.Kind]bool{}}, nil
}

// Open implements [follow.Source].
func (s *Source) Open(ctx context.Context) (follow.Session, error) {
	plan, err := s.Mapping.BindJSON()
	if err != nil {
		return nil, &follow.Halt{Cause: err}
	}
	link, err := s.Dial(ctx)
	if err != nil {
		if ctx.Err() == nil && !isOutage(err) {
			err = &follow.Halt{Cause: err}
		}
		return nil, err
	}
	n := &session{Source: s, link: link, plan: plan}
	if err := n.permitted(ctx, n.findStream); err != nil {
		link.Close()
		return nil, err
	}
	return n, nil
}

func isOutage(err error) bool {
	// A refused certificate is also a net.OpError, of the kind "remote error".
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Op != "remote error"
	}
	is := func(target error) bool { return errors.Is(err, target) }
	return slices.ContainsFunc([]error{
		nats.ErrNoServers, nats.ErrTimeout, nats.ErrConnectionClosed, nats.ErrMaxConnectionsExceeded, nats.ErrNoInfoReceived,
		natsjs.ErrJetStreamNotEnabled, io.EOF, io.ErrUnexpectedEOF, context.DeadlineExceeded,
	}, is)
}

type session struct {
	*Source
	link   Link
	plan   *mapping.Plan
	stream natsjs.Stream
}

// Identity leaves the URL out, since a stream may be reached at several. It is the
// position that tells it from another of its name.
func (s *session) Identity() (name, mapping string) {
	name, mapping = strings.Join(append([]string{"jetstream", s.Stream}, s.Subjects...), " "), s.Mapping.String()
	if s.Rows != "" {
		mapping += " " + notes.WholeFlag("rows", s.Rows)
	}
	return name, mapping
}

func (s *session) Close() { s.link.Close() }

// permitted runs step, and halts as soon as the server denies it a subject.
func (s *session) permitted(ctx context.Context, step func(context.Context) error) error {
	watched, stop := s.link.UntilDenied(ctx, "")
	defer stop()
	err := step(watched)
	if err != nil && watched.Err() != nil && ctx.Err() == nil {
		return &follow.Halt{Cause: context.Cause(watched)}
	}
	return err
}

// findStream refuses a stream that reading would change, or that can give nothing.
func (s *session) findStream(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	if s.stream, err = s.link.Stream(ctx, s.Stream); errors.Is(err, natsjs.ErrStreamNotFound) {
		return follow.Haltf("check --stream; if it was deleted, make it again and pass --resync", "there is no stream %s", s.Stream)
	} else if err != nil {
		return fmt.Errorf("look up the stream %s: %w", s.Stream, err)
	}
	config := s.stream.CachedInfo().Config
	if config.Retention != natsjs.LimitsPolicy {
		return follow.Haltf("follow a stream with limits retention, into which this one republishes",
			"the stream %s has %s retention, so reading it would remove messages", s.Stream, strings.ToLower(config.Retention.String()))
	}
	if config.Metadata[daemonMark] != "" {
		return follow.Haltf("name the stream of your own messages", "the stream %s holds a costar daemon's events", s.Stream)
	}
	// Only then does the stream list all subjects that its messages can have.
	isListed := config.Mirror == nil && len(config.Sources) == 0 && config.SubjectTransform == nil
	for _, subject := range s.Subjects {
		if isListed && !slices.ContainsFunc(config.Subjects, func(own string) bool { return overlap(own, subject) }) {
			return follow.Haltf("check --subject", "the stream %s takes %s, and nothing on %s", s.Stream, strings.Join(config.Subjects, ", "), subject)
		}
	}
	return nil
}

// daemonMark is in the metadata of a daemon's own stream, where a follower would
// read what it writes without end.
const daemonMark = "costar_id"
