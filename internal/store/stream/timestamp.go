package stream

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// storedAt returns the timestamp of the message at m, or [jetstream.ErrMsgNotFound].
//
// JetStream returns a single message in base64, which can exceed max_payload, and a leaf node
// closes its connection when it gets such a reply. So unless the server is embedded or the
// stream is small, the message itself is fetched only as a last resort.
func (info *Info) storedAt(ctx context.Context, m Mark) (time.Time, error) {
	conn, state, marked := info.js.Conn(), info.raw.State, time.Unix(0, m.Time)
	switch {
	case conn.Opts.InProcessServer != nil, state.Bytes < uint64(conn.MaxPayload()/2):
	case m.Seq == info.Last && state.LastTime.Equal(marked), m.Seq == info.First && state.FirstTime.Equal(marked):
		return marked, nil
	default:
		if stamp, err := info.peek(ctx, m.Seq); !errors.Is(err, errNoProbe) {
			return stamp, err
		}
	}
	return info.fetchTime(ctx, m.Seq)
}

func (info *Info) fetchTime(ctx context.Context, seq uint64) (time.Time, error) {
	msg, err := info.handle.GetMsg(ctx, seq)
	if err != nil {
		return time.Time{}, err
	}
	return msg.Time, nil
}

// peek returns the timestamp of a message without fetching its payload.
func (info *Info) peek(ctx context.Context, seq uint64) (time.Time, error) {
	ctx, cancel := context.WithTimeout(ctx, probeLife)
	defer cancel()
	probe, err := info.probe(ctx, jetstream.ConsumerConfig{DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: seq, HeadersOnly: true})
	if err != nil {
		return time.Time{}, err
	}
	defer info.endProbe(ctx, probe)
	if probe.NumPending == 0 {
		return time.Time{}, jetstream.ErrMsgNotFound
	}
	conn, answers := info.js.Conn(), make(chan *nats.Msg, 1)
	inbox, err := conn.ChanSubscribe(conn.NewInbox(), answers)
	if err != nil {
		return time.Time{}, err
	}
	defer func() { _ = inbox.Unsubscribe() }() // It fails only on a closed connection.
	if err := conn.PublishRequest(pullSubject(info.js, probe), inbox.Subject, []byte(`{"batch":1,"no_wait":true}`)); err != nil {
		return time.Time{}, err
	}
	select {
	case <-ctx.Done():
		return time.Time{}, ctx.Err()
	case msg := <-answers:
		metadata, err := msg.Metadata()
		switch {
		case err != nil && (msg.Header.Get("Status") == "404" || msg.Header.Get("Status") == "408"):
			return time.Time{}, jetstream.ErrMsgNotFound // The stream counts the message, but cannot read it.
		case err != nil:
			return time.Time{}, fmt.Errorf("the consumer has failed: %s %s", msg.Header.Get("Status"), msg.Header.Get("Description"))
		case metadata.Sequence.Stream != seq:
			return time.Time{}, jetstream.ErrMsgNotFound
		default:
			return metadata.Timestamp, nil
		}
	}
}

// probeLife is how long a probe survives if its daemon dies before deleting it.
const probeLife = 5 * time.Second

var errNoProbe = errors.New("the account allows no further consumer")

// probe creates a short-lived JetStream consumer, which the caller deletes with
// [Info.endProbe].
func (info *Info) probe(ctx context.Context, c jetstream.ConsumerConfig) (*jetstream.ConsumerInfo, error) {
	c.AckPolicy, c.MemoryStorage, c.Replicas, c.InactiveThreshold = jetstream.AckNonePolicy, true, 1, probeLife
	consumer, err := info.handle.CreateConsumer(ctx, c)
	if errorCode(err) == codeMaxConsumers {
		return nil, errNoProbe
	}
	if err != nil {
		return nil, err
	}
	return consumer.CachedInfo(), nil
}

func (info *Info) endProbe(ctx context.Context, probe *jetstream.ConsumerInfo) {
	_ = info.handle.DeleteConsumer(ctx, probe.Name) // If this fails, the probe expires by itself.
}
