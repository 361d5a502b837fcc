package query

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/enum"
	"github.com/costar-db/costar/internal/wire/events"
)

// MaxPayload is the size of the largest message that Publish takes, in bytes.
func (s *Service) MaxPayload() int { return s.backend.MaxPayload() }

// Publish stores a message of events and waits until it is applied. If ahead is true, it waits
// only until few messages are left to apply. If any event is bad, it stores nothing.
func (s *Service) Publish(ctx context.Context, relation string, payload []byte, msgID string, ahead bool) (api.Ack, error) {
	if err := s.checkWritable(relation); err != nil {
		return api.Ack{}, err
	}
	summary := events.Summarize(payload)
	if err := s.checkEvents(ctx, relation, summary); err != nil {
		return api.Ack{}, err
	}
	if full := s.backend.Full(); full != nil && summary.Grows {
		return api.Ack{}, AsError(full)
	}
	publish := s.backend.Publish
	if ahead {
		publish = s.backend.PublishAhead
	}
	seq, err := publish(ctx, relation, payload, msgID)
	return api.Ack{Seq: seq, Events: summary.Events}, failure(ctx, err)
}

// Drop removes a relation. It refuses an unknown one, so that a mistyped name
// does not look as if the data had been deleted.
func (s *Service) Drop(ctx context.Context, relation string) (api.Ack, error) {
	if err := s.checkWritable(relation); err != nil {
		return api.Ack{}, err
	}
	// A daemon that is behind the stream cannot check the name. The drop is allowed anyway, because it
	// frees the memory that the daemon needs to catch up.
	if _, err := s.Stats(ctx, requestFor(relation)); err != nil && AsError(err).Code != api.CodeBehindStream {
		return api.Ack{}, err
	}
	seq, err := s.backend.Drop(ctx, relation)
	return api.Ack{Seq: seq}, failure(ctx, err)
}

// Pin keeps the latest snapshot on every replica, for ttl.
func (s *Service) Pin(ctx context.Context, ttl time.Duration) (api.Pin, error) {
	if s.lifetime.Err() != nil {
		return api.Pin{}, ErrStopping
	}
	pin, err := s.backend.Pin(ctx, ttl)
	return pin, failure(ctx, err)
}

// Snapshots lists the pins that are in effect. If the request names a pinned snapshot, it lists
// only the pins up to that snapshot's sequence.
func (s *Service) Snapshots(ctx context.Context, r api.Request) (api.Snapshots, error) {
	snap, err := s.snapshot(ctx, r)
	if err != nil {
		return api.Snapshots{}, err
	}
	defer snap.Close()
	isLater := func(p api.PinnedSnapshot) bool { return p.Seq > snap.Seq() }
	return api.Snapshots{Snapshots: slices.DeleteFunc(s.backend.Pins(), isLater)}, nil
}

// Unpin releases a pinned snapshot.
func (s *Service) Unpin(ctx context.Context, id string) error {
	if s.lifetime.Err() != nil {
		return ErrStopping
	}
	return failure(ctx, s.backend.Unpin(ctx, id))
}

// checkWritable refuses a write while the daemon is stopping, and a name that cannot be part of a NATS subject.
func (s *Service) checkWritable(relation string) error {
	if s.lifetime.Err() != nil {
		return ErrStopping
	}
	if err := api.CheckRelationName(relation); err != nil {
		return api.CodeInvalidParameter.New(err.Error(), "use a name such as logins")
	}
	return nil
}

// checkEvents refuses a message that ingestion would apply only in part.
func (s *Service) checkEvents(ctx context.Context, relation string, m events.Summary) error {
	const example = `{"op":"insert","x":"alice","y":"device-7"}`
	refuse := func(message, hint string) error {
		return api.CodeInvalidEvent.New(message, hint)
	}
	switch {
	case len(m.Faults) > 0:
		first, hint := m.Faults[0], "an event looks like "+example
		if first.Cause == events.CauseBadTime {
			hint = events.TimeHint
		} else if strings.Contains(first.Excerpt, `"put"`) {
			hint = `a put looks like {"op":"put","id":"17","tuples":[["alice","device-7"]]}`
		}
		return refuse(strings.TrimSuffix(fmt.Sprintf("line %d: %s: %s", first.Line, first.Detail, first.Excerpt), ": "), "nothing was stored; "+hint)
	case m.Events == 0 && !m.Advances:
		return refuse("the message holds no event", "send one event a line, as in "+example)
	case m.Mixed:
		return api.CodeWrongOp.New("wrong_op: the message has both put and insert or delete events", "nothing was stored; a relation holds either records or plain tuples")
	case m.BadTime != "":
		if stats, _ := s.Stats(ctx, requestFor(relation)); stats.TTL > 0 {
			return refuse("at "+events.BadTimeComplaint+": "+m.BadTime, "nothing was stored; "+events.TimeHint)
		}
	}
	return nil
}

func requestFor(relation string) api.Request {
	return api.Request{Query: enum.Query{Relations: []enum.Input{{Name: relation}}}}
}
