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
	// Messages are processed in rounds of at most this size. Each round is one
	// transaction, and needs at most one request for the stream's state.
	roundMessages, roundBytes = 2000, 256 << 10
	// idleTimeout is how long a round waits for a message.
	idleTimeout = 500 * time.Millisecond
	// prefetchBytes is how much the client may buffer.
	prefetchBytes = 4 << 20
	// prefetchMessages is an additional limit, for a server that limits the messages in a request.
	prefetchMessages = 256
	// consumerLifetime is how long the server keeps the consumer of a follower that died.
	consumerLifetime = 30 * time.Second
)

type message struct {
	seq    uint64
	stored time.Time
	data   []byte
}

// A cursor reads the stream through one consumer. Unlike the library's ordered consumer, it
// fails instead of creating a new consumer, because the stream might have been deleted and
// created again in between.
type cursor struct {
	*session
	consumerName string
	messages     natsjs.MessagesContext
	reconnects   uint64 // the connection's reconnect count when the consumer was created
	delivered    uint64
	pending      uint64 // how many more messages there are, by the server's latest count
	round        []message
}

// openCursor starts reading at a sequence, or at the first message if that one is gone.
func (s *session) openCursor(ctx context.Context, from uint64) (*cursor, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	config := natsjs.ConsumerConfig{
		Description: "costar follow", DeliverPolicy: natsjs.DeliverByStartSequencePolicy, OptStartSeq: from,
		AckPolicy: natsjs.AckNonePolicy, MemoryStorage: true, Replicas: 1, InactiveThreshold: consumerLifetime,
	}
	if limit := s.stream.CachedInfo().Config.ConsumerLimits.InactiveThreshold; limit > 0 {
		config.InactiveThreshold = min(consumerLifetime, limit)
	}
	// A single filter becomes part of the request's subject, which permissions may name.
	if len(s.Subjects) == 1 {
		config.FilterSubject = s.Subjects[0]
	} else {
		config.FilterSubjects = s.Subjects
	}
	c := &cursor{session: s, reconnects: s.conn.Conn().Stats().Reconnects}
	consumer, err := s.stream.CreateConsumer(ctx, config)
	if err == nil {
		c.consumerName = consumer.CachedInfo().Name
		c.messages, err = consumer.Messages(s.pullLimit(consumer.CachedInfo().Config))
	}
	if err == nil {
		return c, nil
	}
	err = fmt.Errorf("create a consumer of the stream %s: %w", s.Stream, err)
	// The limit on consumers is worth a retry, since those of dead followers expire.
	if refusal, ok := errors.AsType[*natsjs.APIError](err); ok && refusal.Code == http.StatusBadRequest && refusal.ErrorCode != natsjs.JSErrCodeMaximumConsumersLimit {
		err = &follow.Halt{Cause: err}
	}
	return nil, err
}

// pullLimit chooses how much each pull request asks for. With a limit in bytes alone, the
// library asks for a million messages. A server with max_request_batch refuses that, and
// the library then waits for ever. Such a server puts its limit in the consumer's config.
func (s *session) pullLimit(config natsjs.ConsumerConfig) natsjs.PullMessagesOpt {
	bytes := max(prefetchBytes, 2*int(s.conn.Conn().MaxPayload()))
	if config.MaxRequestBatch > 0 {
		return natsjs.PullMaxMessagesWithBytesLimit(min(config.MaxRequestBatch, prefetchMessages), bytes)
	}
	return natsjs.PullMaxBytes(bytes)
}

func (c *cursor) close() {
	c.messages.Stop()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = c.stream.DeleteConsumer(ctx, c.consumerName) // If this fails, the consumer expires.
}

// next returns the next round of messages, which is empty if none came within
// idleTimeout. The slice is valid until the next call.
func (c *cursor) next(ctx context.Context) ([]message, error) {
	waiting, cancel := context.WithTimeout(ctx, idleTimeout)
	defer cancel()
	c.round = c.round[:0]
	bytes, until := 0, natsjs.NextContext(waiting)
	for len(c.round) < roundMessages && bytes < roundBytes {
		m, err := c.messages.Next(until)
		if err != nil && waiting.Err() != nil {
			c.pending = 0
			break
		}
		if err == nil {
			err = c.addToRound(m)
		}
		if err != nil {
			return nil, fmt.Errorf("read the stream %s: %w", c.Stream, err)
		}
		bytes += len(m.Data())
		if c.pending == 0 {
			break
		}
	}
	if conn := c.conn.Conn(); conn.Stats().Reconnects != c.reconnects || !conn.IsConnected() {
		return nil, fmt.Errorf("read the stream %s: %w", c.Stream, nats.ErrDisconnected)
	}
	return c.round, ctx.Err()
}

func (c *cursor) addToRound(m natsjs.Msg) error {
	meta, err := m.Metadata()
	if err != nil {
		return err
	}
	c.delivered++
	if meta.Sequence.Consumer != c.delivered {
		return errors.New("a message was lost between the server and the follower")
	}
	c.round = append(c.round, message{meta.Sequence.Stream, meta.Timestamp, m.Data()})
	c.pending = meta.NumPending
	return nil
}
