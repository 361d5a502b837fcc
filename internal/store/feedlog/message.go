package feedlog

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A Message is some whole lines of one step of a feed.
type Message struct {
	// Position is its sequence in the stream. It is 0 where there is no message.
	Position uint64
	// Previous is the position of the feed's message before it, or 0 for its first.
	Previous uint64
	Feed     string // the feed's id
	// Step is the sequence at which the step ends, and Fixed the time stamp of the message that said so.
	Step  uint64
	Fixed int64
	Ends  Ending
	Lines []byte
}

// An Ending says what ends with a message's last line.
type Ending string

// The endings. Within a step a message has none.
const (
	EndsStep Ending = "step" // The line is {"seq":N}.
	EndsFeed Ending = "feed" // The line is an error, and the only one.
)

const (
	headerPrevious = "Costar-Previous"
	headerFeed     = "Costar-Feed"
	headerStep     = "Costar-Step"
	headerFixed    = "Costar-Fixed"
	headerEnds     = "Costar-Ends"
)

// The JetStream errors of a message that is not stored.
const (
	codeAccountFull jetstream.ErrorCode = 10002
	codeServerFull  jetstream.ErrorCode = 10023
	codeStoreFailed jetstream.ErrorCode = 10077
	// A cluster gives the second while another writer's message is on its way.
	codeNotLast, codeNotLastSoon jetstream.ErrorCode = 10071, 10164
)

var (
	// ErrOvertaken says that the subject's last message is not the one that the writer named.
	ErrOvertaken = errors.New("another daemon has written to the feed")
	// ErrFull says that nothing was stored for want of room.
	ErrFull = errors.New("is full")
)

// MaxLines is the size of the most lines that a message can have. JetStream
// hands one back in base64, which must fit max_payload too.
func (l *Log) MaxLines() int { return int(l.JS.Conn().MaxPayload())/4*3 - 2048 }

// Append stores m if the last message on the feed's subject is at the position last, and returns m's position.
func (l *Log) Append(ctx context.Context, name string, last uint64, m Message) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	msg := &nats.Msg{Subject: Subject(l.Prefix, name), Data: m.Lines, Header: nats.Header{
		headerPrevious: {strconv.FormatUint(m.Previous, 10)},
		headerFeed:     {m.Feed},
		headerStep:     {strconv.FormatUint(m.Step, 10)},
		headerFixed:    {strconv.FormatInt(m.Fixed, 10)},
	}}
	if m.Ends != "" {
		msg.Header.Set(headerEnds, string(m.Ends))
	}
	ack, err := l.JS.PublishMsg(ctx, msg, jetstream.WithExpectStream(Name(l.Prefix)), jetstream.WithExpectLastSequencePerSubject(last))
	switch code := errorCode(err); {
	case err == nil:
		return ack.Sequence, nil
	case code == codeNotLast, code == codeNotLastSoon:
		return 0, ErrOvertaken
	case code == codeAccountFull, code == codeServerFull, code == codeStoreFailed:
		return 0, fmt.Errorf("the stream %s %w: raise --max-feed-bytes, shorten --feed-retention, or purge what has been read (%w)", Name(l.Prefix), ErrFull, err)
	}
	return 0, fmt.Errorf("publish to %s: %w", msg.Subject, err)
}

// Last returns the last message on a feed's subject.
func (o *Opened) Last(ctx context.Context, name string) (Message, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	return o.decode(o.handle.GetLastMsgForSubject(ctx, Subject(o.log.Prefix, name)))
}

// Next returns the first message on a feed's subject after a position.
func (o *Opened) Next(ctx context.Context, name string, after uint64) (Message, error) {
	ctx, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	return o.decode(o.handle.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(Subject(o.log.Prefix, name))))
}

// decode takes a message that lacks the headers for one of no feed.
func (o *Opened) decode(raw *jetstream.RawStreamMsg, err error) (Message, error) {
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return Message{}, nil
	} else if err != nil {
		return Message{}, fmt.Errorf("read the stream %s: %w", Name(o.log.Prefix), err)
	}
	m := Message{Position: raw.Sequence, Feed: raw.Header.Get(headerFeed), Ends: Ending(raw.Header.Get(headerEnds)), Lines: raw.Data}
	m.Previous, _ = strconv.ParseUint(raw.Header.Get(headerPrevious), 10, 64)
	m.Step, _ = strconv.ParseUint(raw.Header.Get(headerStep), 10, 64)
	m.Fixed, _ = strconv.ParseInt(raw.Header.Get(headerFixed), 10, 64)
	return m, nil
}
