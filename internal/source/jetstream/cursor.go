package jetstream

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/nats-io/nats.go"
	natsjs "github.com/nats-io/nats.go/jetstream"

	"github.com/costar-db/costar/internal/source/follow"
)

const (
	// A round of messages costs at most one look at the stream.
	roundMessages, roundBytes = 2000, 256 << 10
	// idleTime is how long a round waits for a message.
	idleTime = 500 * time.Millisecond
	// aheadBytes may wait in the client.
	aheadBytes = 4 << 20
	// lingering is how long the server keeps the consumer of a follower that has died.
	lingering = 30 * time.Second
)

type message struct {
	seq    uint64
	stored time.Time
	data   []byte
}

// A cursor is one consumer. It is never replaced within a session, as the library's
// ordered consumer would be, since its successor might read another stream.
type cursor struct {
	*session
	name       string
	messages   natsjs.MessagesContext
	reconnects uint64
	delivered  uint64
	pending    uint64 // as the server last reckoned
	round      []message
}

// consume starts at a sequence, or at the first that is left.
func (s *session) consume(ctx context.Context, from uint64) (*cursor, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	config := natsjs.ConsumerConfig{
		Description: "costar follow", DeliverPolicy: natsjs.DeliverByStartSequencePolicy, OptStartSeq: from,
		AckPolicy: natsjs.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: lingering,
	}
	if limit := s.stream.CachedInfo().Config.ConsumerLimits.InactiveThreshold; limit > 0 {
		config.InactiveThreshold = min(lingering, limit)
	}
	// A single filter is part of the request's subject, to which permissions may refer.
	if len(s.Subjects) == 1 {
		config.FilterSubject = s.Subjects[0]
	} else {
		config.FilterSubjects = s.Subjects
	}
	c := &cursor{session: s, reconnects: s.link.Conn().Stats().Reconnects}
	consumer, err := s.stream.CreateConsumer(ctx, config)
	if err == nil {
		c.name = consumer.CachedInfo().Name
		c.messages, err = consumer.Messages(natsjs.PullMaxBytes(max(aheadBytes, 2*int(s.link.Conn().MaxPayload()))))
	}
	if err == nil {
		return c, nil
	}
	err = fmt.Errorf("make a consumer of the stream %s: %w", s.Stream, err)
	// The consumers of followers that have died go by themselves.
	if refusal, ok := errors.AsType[*natsjs.APIError](err); ok && refusal.Code == http.StatusBadRequest && refusal.ErrorCode != natsjs.JSErrCodeMaximumConsumersLimit {
		err = &follow.Halt{Cause: err}
	}
	return nil, err
}

func (c *cursor) close() {
	c.messages.Stop()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = c.stream.DeleteConsumer(ctx, c.name) // It goes by itself too.
}

// next returns the messages that are there, or none after idleTime. They last until
// the next call.
func (c *cursor) next(ctx context.Context) ([]message, error) {
	waiting, cancel := context.WithTimeout(ctx, idleTime)
	defer cancel()
	c.round = c.round[:0]
	for bytes, until := 0, natsjs.NextContext(waiting); len(c.round) < roundMessages && bytes < roundBytes; {
		m, err := c.messages.Next(until)
		if err != nil && waiting.Err() != nil {
			c.pending = 0
			break
		}
		if err == nil {
			err = c.take(m)
		}
		if err != nil {
			return nil, fmt.Errorf("read the stream %s: %w", c.Stream, err)
		}
		if bytes += len(m.Data()); c.pending == 0 {
			break
		}
	}
	if conn := c.link.Conn(); conn.Stats().Reconnects != c.reconnects || !conn.IsConnected() {
		return nil, fmt.Errorf("read the stream %s: %w", c.Stream, nats.ErrDisconnected)
	}
	return c.round, ctx.Err()
}

func (c *cursor) take(m natsjs.Msg) error {
	meta, err := m.Metadata()
	if err != nil {
		return err
	}
	if c.delivered++; meta.Sequence.Consumer != c.delivered {
		return errors.New("a message was dropped on its way")
	}
	c.round, c.pending = append(c.round, message{meta.Sequence.Stream, meta.Timestamp, m.Data()}), meta.NumPending
	return nil
}
