package state

import (
	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// A batch is full when it reaches any of these limits. They bound how long one
// update keeps readers waiting for a new snapshot. A lower limit on events would
// make a bulk load spend a tenth of its time waiting for a second CPU core to wake up.
const (
	maxBatchItems  = 4096 // messages and faults together
	maxBatchEvents = 1 << 16
	maxBatchBytes  = 4 << 20
)

// Batch is a run of consecutive decoded messages. The zero value is empty.
type Batch struct {
	// Last describes the last message.
	Last stream.Delivery

	messages []message
	parser   events.Parser // holds the events and faults of all messages, end to end
	bytes    int
}

// message is one decoded message of a batch.
type message struct {
	seq            uint64
	time           int64
	relation       string
	events, faults int             // how many of the batch's events and faults are this message's
	control        *events.Control // nil for a message of events
	advance        *api.Advance    // nil for a message without a source position
	version        events.Version
	atomic         bool
}

func (m *message) isControl(kind string) bool { return m.control != nil && m.control.Kind == kind }

// expiresAll reports whether m is a tick that expires every tuple that is due.
func (m *message) expiresAll() bool {
	return m.isControl(events.Tick) && m.control.All && m.version >= events.Version3
}

// Len returns the number of messages.
func (b *Batch) Len() int { return len(b.messages) }

// Full reports whether b should be applied before more is added.
func (b *Batch) Full() bool {
	return len(b.messages)+len(b.parser.Faults) >= maxBatchItems || len(b.parser.Events) >= maxBatchEvents || b.bytes >= maxBatchBytes
}

// Grows reports whether applying b can add tuples.
func (b *Batch) Grows() bool { return events.Grows(b.parser.Events) }

// Faulty returns the sequences of the messages that could not be decoded completely.
func (b *Batch) Faulty() (seqs []uint64) {
	if len(b.parser.Faults) == 0 {
		return nil
	}
	for i := range b.messages {
		if m := &b.messages[i]; m.faults > 0 {
			seqs = append(seqs, m.seq)
		}
	}
	return seqs
}

// Reset returns an empty batch. It reuses the buffers of b, which may be nil,
// unless a very large message has inflated them.
func (b *Batch) Reset() *Batch {
	if b == nil || cap(b.parser.Events) > 3*maxBatchEvents {
		return new(Batch)
	}
	clear(b.messages)
	b.parser.Reset()
	*b = Batch{parser: b.parser, messages: b.messages[:0]}
	return b
}
