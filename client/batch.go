package client

import (
	"context"
	"errors"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/events"
)

// A Batch collects events that [Client.Send] stores as one message. The zero value is
// empty. It copies what it is given, and is not changed by an invalid event.
// A zero time stands for the moment at which the message is stored.
type Batch struct{ message events.Mixed }

// Insert adds the tuple (x, y). If the relation has a ttl, it is counted from the time at.
func (b *Batch) Insert(x, y string, at time.Time) error {
	return b.message.Insert(x, y, events.Time(at))
}

// Delete removes the tuple (x, y).
func (b *Batch) Delete(x, y string) error { return b.message.Delete(x, y) }

// Put replaces the tuples of a record with (members[i], keys[i]) for each i. With no tuples it removes the record.
func (b *Batch) Put(id string, members, keys []string, at time.Time) error {
	return b.message.Put(id, members, keys, events.Time(at))
}

// Clear empties the relation.
func (b *Batch) Clear() { b.message.Clear() }

// Append adds all events of another batch.
func (b *Batch) Append(other *Batch) { b.message.Append(&other.message) }

// Len returns the number of events.
func (b *Batch) Len() int { return b.message.Len() }

// Size returns the number of bytes that the events take in a message.
func (b *Batch) Size() int { return b.message.Size() }

// Full reports whether the batch has reached the recommended size. Most daemons accept twice that size.
func (b *Batch) Full() bool { return b.message.IsFull(batchBytes) }

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() { b.message.Reset() }

// SendOptions are the options of [Client.Send].
type SendOptions struct {
	// Advance, unless nil, moves the relation's position in its source. If the relation is not
	// at Advance.From, nothing is applied, and the error has [api.CodeWrongPosition] and the relation's Source.
	Advance *api.Advance
	// Ahead makes Send return once the batch is stored and the daemon is not far behind, so
	// that the next batch can be sent meanwhile. A refusal that comes later is not reported.
	Ahead bool
}

// Send stores a batch as one message. With an advance, it may be empty.
func (c *Client) Send(ctx context.Context, relation string, b *Batch, o SendOptions) (api.Ack, error) {
	if o.Advance != nil {
		if err := o.Advance.Validate(); err != nil {
			return api.Ack{}, err
		}
	} else if b.Len() == 0 {
		return api.Ack{}, errors.New("no events to send")
	}
	post := postEvents(b.message.Payload(o.Advance))
	post.ahead = o.Ahead
	return c.write(ctx, relation, post)
}
