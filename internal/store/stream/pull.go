package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// A pull request asks for up to pullMessages messages and pullBytes bytes, or for the size
	// of the largest message if that is more.
	pullMessages, pullBytes = 8192, 8 << 20
	// envelopeBytes is an upper bound on what a message's subjects add to its size.
	envelopeBytes = 64 << 10
	// pullExpiry is how long the broker keeps a pull request that it cannot fill.
	pullExpiry = 30 * time.Second
	// heartbeat is the interval of the broker's heartbeats. A JetStream consumer counts as
	// dead after two are missed.
	heartbeat = 2 * time.Second
)

// ConsumerLife is how long a JetStream consumer survives its daemon or its connection. If the
// account is at its limit of consumers, the daemon must wait that long before it can create
// another.
const ConsumerLife = 10 * time.Second

var errSilent = errors.New("the consumer has stopped sending heartbeats")

// A puller sends pull requests to a JetStream consumer, so that messages keep coming.
//
// It replaces the NATS client's Consume, which mistakes any empty message with a Status header
// for a notice from the broker. If a producer sent such a message, it would never be
// delivered, and no later message could be applied. A puller recognizes a stored message by
// its reply subject, which a producer cannot choose.
type puller struct {
	conn            *nats.Conn
	subject, inbox  string
	batch, maxBytes int
	deliver         func(*nats.Msg)
	fail            func(error)

	outstanding int // messages that were requested and may still arrive
	// quiet counts the half heartbeat intervals since the broker last sent anything. It is set far
	// below zero while deliver runs, because a wait there is backpressure and does not mean that
	// the broker is silent.
	quiet atomic.Int32
}

// Pull passes a consumer's messages to deliver, from one goroutine, until ctx
// ends or the consumer fails. deliver may still be running when it returns.
func (s Stream) Pull(ctx context.Context, consumer *jetstream.ConsumerInfo, deliver func(*nats.Msg)) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	conn := s.JS.Conn()
	batch := min(pullMessages, cmp.Or(consumer.Config.MaxRequestBatch, pullMessages)) // The server may set a limit.
	p := &puller{
		conn: conn, subject: pullSubject(s.JS, consumer), inbox: conn.NewInbox(),
		maxBytes: max(pullBytes, int(conn.MaxPayload())) + envelopeBytes,
		deliver:  deliver, fail: fail, batch: batch, outstanding: batch,
	}
	inbox, err := conn.Subscribe(p.inbox, p.receive)
	if err != nil {
		return err
	}
	defer func() { _ = inbox.Unsubscribe() }() // It fails only on a closed connection.
	p.request(batch)

	tick := time.NewTicker(heartbeat / 2)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-tick.C:
			halfBeats := p.quiet.Add(1)
			if halfBeats > 4 {
				return errSilent
			}
		}
	}
}

func pullSubject(js jetstream.JetStream, consumer *jetstream.ConsumerInfo) string {
	return apiPrefix(js) + "CONSUMER.MSG.NEXT." + consumer.Stream + "." + consumer.Name
}

func apiPrefix(js jetstream.JetStream) string {
	switch o := js.Options(); {
	case o.Domain != "":
		return "$JS." + o.Domain + ".API."
	case o.APIPrefix != "":
		return strings.TrimSuffix(o.APIPrefix, ".") + "."
	}
	return jetstream.DefaultAPIPrefix
}

func (p *puller) request(messages int) {
	body := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d,"idle_heartbeat":%d}`, messages, p.maxBytes, pullExpiry, heartbeat)
	if err := p.conn.PublishRequest(p.subject, p.inbox, body); err != nil {
		p.fail(err)
	}
}

func (p *puller) receive(msg *nats.Msg) {
	if msg.Reply != "" {
		p.quiet.Store(math.MinInt32)
		p.deliver(msg)
		p.outstanding--
	} else if unsent, err := readNotice(msg.Header); err == nil {
		p.outstanding = max(p.outstanding-unsent, 0)
	} else {
		p.fail(err)
	}
	p.quiet.Store(0)
	if 2*p.outstanding < p.batch {
		p.request(p.batch - p.outstanding)
		p.outstanding = p.batch
	}
}

// readNotice parses a status message from the broker. It returns the number of requested
// messages that the broker will not send because a pull request has ended. Any status other
// than that or a heartbeat is an error.
func readNotice(header nats.Header) (unsent int, err error) {
	status, text := header.Get("Status"), strings.ToLower(header.Get("Description"))
	switch {
	case status == "100":
		return 0, nil
	case status == "408", status == "409" && (text == "message size exceeds maxbytes" || text == "batch completed"):
		unsent, _ = strconv.Atoi(header.Get("Nats-Pending-Messages")) // The count is 0 if the header is absent.
		return unsent, nil
	}
	return 0, fmt.Errorf("the consumer has failed: %s", strings.TrimSpace(status+" "+text))
}
