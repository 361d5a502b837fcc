package feedlog

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A Message holds some whole lines of one step of a feed.
type Message struct {
	// Position is its sequence in the stream. A Position of 0 means that there is no message.
	Position uint64
	// Previous is the position of the feed's previous message, or 0 if this is the feed's first message.
	Previous uint64
	Feed     string // the feed's id
	// Step is the sequence at which the step ends, and MarkerTime the time stamp of the marker that ended it.
	Step       uint64
	MarkerTime int64
	Ends       Ending
	Lines      []byte
}

// An Ending says whether a message's last line ends a step or the whole feed.
type Ending string

// These are the possible endings. A message in the middle of a step has an empty Ending.
const (
	EndsStep Ending = "step" // The line is {"seq":N}.
	EndsFeed Ending = "feed" // The message has only one line, which is an error.
)

const (
	headerPrevious   = "Costar-Previous"
	headerFeed       = "Costar-Feed"
	headerStep       = "Costar-Step"
	headerMarkerTime = "Costar-Fixed"
	headerEnds       = "Costar-Ends"
)

// JetStream returns these error codes when it does not store a message.
const (
	codeAccountFull jetstream.ErrorCode = 10002
	codeServerFull  jetstream.ErrorCode = 10023
	codeStoreFailed jetstream.ErrorCode = 10077
	// Both of these mean that the append was fenced off. A cluster returns the second
	// while another writer's message is still being replicated.
	codeNotLast, codeNotLastSoon jetstream.ErrorCode = 10071, 10164
)

var (
	// ErrOvertaken says that the subject's last message is not the one that the writer named.
	ErrOvertaken = errors.New("another daemon has written to the feed")
	// ErrFull says that nothing was stored because the stream, the account or the server is full.
	ErrFull = errors.New("is full")
)

// MaxLines returns the most bytes of lines that one message can hold. JetStream returns
// a stored message in base64, and that reply must fit within max_payload too.
func (l *Log) MaxLines() int { return int(l.JS.Conn().MaxPayload())/4*3 - 2048 }

// Append stores m if the last message on the feed's subject is at the position last, and returns m's position.
func (l *Log) Append(ctx context.Context, name string, last uint64, m Message) (uint64, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	msg := &nats.Msg{Subject: l.Subject(name), Data: m.Lines, Header: nats.Header{
		headerPrevious:   {strconv.FormatUint(m.Previous, 10)},
		headerFeed:       {m.Feed},
		headerStep:       {strconv.FormatUint(m.Step, 10)},
		headerMarkerTime: {strconv.FormatInt(m.MarkerTime, 10)},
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

// A Reader reads the messages of feeds. Where there is no message, it returns one whose Position is 0.
type Reader interface {
	// Last returns the last message on a feed's subject.
	Last(ctx context.Context, name string) (Message, error)
	// Next returns the first message on a feed's subject after a position.
	Next(ctx context.Context, name string, after uint64) (Message, error)
}

type streamReader struct {
	log    *Log
	handle jetstream.Stream
}

func (r streamReader) Last(ctx context.Context, name string) (Message, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return r.decode(r.handle.GetLastMsgForSubject(ctx, r.log.Subject(name)))
}

func (r streamReader) Next(ctx context.Context, name string, after uint64) (Message, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return r.decode(r.handle.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(r.log.Subject(name))))
}

// decode reads the headers of a message. A message without these headers was published by
// another program, and belongs to no feed.
func (r streamReader) decode(raw *jetstream.RawStreamMsg, err error) (Message, error) {
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return Message{}, nil
	} else if err != nil {
		return Message{}, fmt.Errorf("read the stream %s: %w", r.log.Name(), err)
	}
	m := Message{Position: raw.Sequence, Feed: raw.Header.Get(headerFeed), Ends: Ending(raw.Header.Get(headerEnds)), Lines: raw.Data}
	m.Previous, _ = strconv.ParseUint(raw.Header.Get(headerPrevious), 10, 64)
	m.Step, _ = strconv.ParseUint(raw.Header.Get(headerStep), 10, 64)
	m.MarkerTime, _ = strconv.ParseInt(raw.Header.Get(headerMarkerTime), 10, 64)
	return m, nil
}
