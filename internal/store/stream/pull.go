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
	// A pull asks for up to this many messages, and for pullBytes or one largest message.
	pullMessages, pullBytes = 8192, 8 << 20
	// envelopeBytes is more than a message's subjects add to its size.
	envelopeBytes = 64 << 10
	// pullExpiry is how long the broker keeps a pull that it cannot fill.
	pullExpiry = 30 * time.Second
	// A consumer is given up after two heartbeats' silence.
	heartbeat = 2 * time.Second
)

// ConsumerLife is how long a consumer outlasts its daemon or its connection.
// Where the account has none to spare, the next one has to wait that long.
const ConsumerLife = 10 * time.Second

var errSilent = errors.New("the consumer has stopped sending heartbeats")

// A puller keeps the messages of a consumer coming.
//
// It stands in for the library's Consume, which takes any empty message with a
// Status header for a notice of the broker. One such message from a producer
// would never be handed over, and no later one could be applied. Here a stored
// message is known by its reply subject, which no producer can choose.
type puller struct {
	conn            *nats.Conn
	subject, inbox  string
	batch, maxBytes int
	deliver         func(*nats.Msg)
	fail            func(error)

	owed int // messages that were asked for and may yet come
	// quiet counts half heartbeats since the broker was last heard. It is far
	// below zero while deliver runs, since that wait is not the broker's silence.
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
		deliver:  deliver, fail: fail, batch: batch, owed: batch,
	}
	inbox, err := conn.Subscribe(p.inbox, p.receive)
	if err != nil {
		return err
	}
	defer func() { _ = inbox.Unsubscribe() }() // It fails only on a closed connection.
	p.ask(batch)

	tick := time.NewTicker(heartbeat / 2)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-tick.C:
			if p.quiet.Add(1) > 4 {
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

func (p *puller) ask(messages int) {
	request := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d,"idle_heartbeat":%d}`, messages, p.maxBytes, pullExpiry, heartbeat)
	if err := p.conn.PublishRequest(p.subject, p.inbox, request); err != nil {
		p.fail(err)
	}
}

func (p *puller) receive(msg *nats.Msg) {
	if msg.Reply != "" {
		p.quiet.Store(math.MinInt32)
		p.deliver(msg)
		p.owed--
	} else if unsent, err := readNotice(msg.Header); err == nil {
		p.owed = max(p.owed-unsent, 0)
	} else {
		p.fail(err)
	}
	p.quiet.Store(0)
	if 2*p.owed < p.batch {
		p.ask(p.batch - p.owed)
		p.owed = p.batch
	}
}

// readNotice returns how many messages the broker says that it will not send
// after all. Any notice but a heartbeat or the end of a pull is an error.
func readNotice(header nats.Header) (unsent int, err error) {
	status, text := header.Get("Status"), strings.ToLower(header.Get("Description"))
	switch {
	case status == "100":
		return 0, nil
	case status == "408", status == "409" && (text == "message size exceeds maxbytes" || text == "batch completed"):
		unsent, _ = strconv.Atoi(header.Get("Nats-Pending-Messages")) // 0 if it is left out
		return unsent, nil
	}
	return 0, fmt.Errorf("the consumer has failed: %s", strings.TrimSpace(status+" "+text))
}
