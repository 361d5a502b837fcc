// Package jetstream follows a user's JetStream stream, whose messages are JSON.
//
// The stream is only read. Each session creates an in-memory consumer that acknowledges
// nothing, and deletes it at the end. Such a consumer silently skips messages that were
// trimmed from the stream. So whenever the sequences have a gap, the reader asks the stream
// whether the gap lies before its first message, and if so it stops and asks for --resync.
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

// A Connection is an open connection to a NATS server.
type Connection struct {
	natsjs.JetStream
	io.Closer
	// UntilDenied returns a context that is canceled when the server denies access to a subject
	// with the given prefix. The denial is the context's cause. NATS reports that
	// asynchronously, and leaves the request itself unanswered.
	UntilDenied func(ctx context.Context, prefix string) (context.Context, context.CancelFunc)
}

// Config says which stream to follow, and how.
type Config struct {
	// Dial connects. Its errors are logged, so they must not contain credentials.
	Dial   func(context.Context) (Connection, error)
	Stream string
	// Subjects filter the stream's messages. If there are none, all messages are read.
	Subjects []string
	// Rows is the path of the array of records in each message. If it is empty, each
	// message is one record.
	Rows string
	// SkipBadRows skips a message even if that leaves the relation wrong, as with a
	// delete that does not identify its record. Otherwise such a message stops the follower.
	SkipBadRows bool
	Mapping     mapping.Options
	Log         *zap.Logger
}

// A Source is a [follow.Source] for one stream.
type Source struct {
	Config
	logged map[notes.Kind]bool // the kinds of note that were logged already
}

// New checks the configuration and returns a source. It does not connect.
func New(config Config) (*Source, error) {
	if config.Stream == "" || strings.ContainsAny(config.Stream, ".*>/\\ \t\r\n") {
		return nil, fmt.Errorf("--stream is %s, want the name of a stream, which has no dots, spaces or wildcards", notes.Quote(config.Stream))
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
	if _, err := s.Mapping.BindJSON(); err != nil {
		return nil, &follow.Halt{Cause: err}
	}
	conn, err := s.Dial(ctx)
	if err != nil {
		if ctx.Err() == nil && !isOutage(err) {
			err = &follow.Halt{Cause: err}
		}
		return nil, err
	}
	opened := &session{Source: s, conn: conn}
	if err := opened.haltIfDenied(ctx, opened.findStream); err != nil {
		conn.Close()
		return nil, err
	}
	return opened, nil
}

// isOutage reports whether a failure to connect may go away by itself.
func isOutage(err error) bool {
	// A refused certificate is a net.OpError too, with the operation "remote error".
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Op != "remote error"
	}
	is := func(target error) bool { return errors.Is(err, target) }
	return slices.ContainsFunc([]error{
		nats.ErrNoServers, nats.ErrTimeout, nats.ErrConnectionClosed, nats.ErrMaxConnectionsExceeded, nats.ErrNoInfoReceived,
		natsjs.ErrJetStreamNotEnabled, io.EOF, io.ErrUnexpectedEOF, context.DeadlineExceeded,
	}, is)
}

// A session is a [follow.Session].
type session struct {
	*Source
	conn   Connection
	stream natsjs.Stream
}

// Identity implements [follow.Session]. The name leaves out the URL, since one stream
// can be reached through several. The position tells streams of the same name apart.
func (s *session) Identity() (name, mapping string) {
	name = strings.Join(append([]string{"jetstream", s.Stream}, s.Subjects...), " ")
	mapping = s.Mapping.String()
	if s.Rows != "" {
		mapping += " " + notes.WholeFlag("rows", s.Rows)
	}
	return name, mapping
}

// Close implements [follow.Session].
func (s *session) Close() { s.conn.Close() }

// haltIfDenied calls run, and halts as soon as the server denies access to a subject.
func (s *session) haltIfDenied(ctx context.Context, run func(context.Context) error) error {
	watched, stop := s.conn.UntilDenied(ctx, "")
	defer stop()
	err := run(watched)
	if err != nil && watched.Err() != nil && ctx.Err() == nil {
		return &follow.Halt{Cause: context.Cause(watched)}
	}
	return err
}

// daemonStreamKey is in the metadata of a costar daemon's own stream. A follower of that
// stream would read its own writes in an endless loop.
const daemonStreamKey = "costar_id"

// findStream looks the stream up. It refuses a stream from which reading would remove
// messages, a daemon's own stream, and subjects that the stream cannot have.
func (s *session) findStream(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	s.stream, err = s.conn.Stream(ctx, s.Stream)
	if errors.Is(err, natsjs.ErrStreamNotFound) {
		return follow.Haltf("check --stream; if it was deleted, create it again and pass --resync", "there is no stream %s", s.Stream)
	} else if err != nil {
		return fmt.Errorf("look up the stream %s: %w", s.Stream, err)
	}
	config := s.stream.CachedInfo().Config
	if config.Retention != natsjs.LimitsPolicy {
		return follow.Haltf("have it republish into a stream with limits retention, and follow that one",
			"the stream %s has %s retention, so reading it would remove messages", s.Stream, strings.ToLower(config.Retention.String()))
	}
	if config.Metadata[daemonStreamKey] != "" {
		return follow.Haltf("name the stream of your own messages", "the stream %s holds a costar daemon's events", s.Stream)
	}
	// A mirror, sources and a transform all bring subjects that the stream does not list.
	if config.Mirror != nil || len(config.Sources) > 0 || config.SubjectTransform != nil {
		return nil
	}
	for _, subject := range s.Subjects {
		if !slices.ContainsFunc(config.Subjects, func(listed string) bool { return overlap(listed, subject) }) {
			return follow.Haltf("check --subject", "the stream %s takes %s, and nothing on %s", s.Stream, strings.Join(config.Subjects, ", "), subject)
		}
	}
	return nil
}
