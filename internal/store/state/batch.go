package state

import (
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// A batch is full at this many messages and faults together, events, or bytes. That
// bounds how long an update keeps readers from a new snapshot. With fewer events,
// a load would spend a tenth of its time waiting for the second core to wake.
const batchItems, batchEvents, batchBytes = 4096, 1 << 16, 4 << 20

// Batch is a run of decoded messages. Their events and faults lie end to end.
type Batch struct {
	Last stream.Delivery // of the last message

	messages []message
	parser   events.Parser
	bytes    int
}

// message is one message of a batch, with the next so many events and faults.
type message struct {
	seq            uint64
	time           int64
	relation       string
	events, faults int
	control        *events.Control // nil for a message of events
	advance        *api.Advance    // nil for one without a position
}

// Len returns the number of messages.
func (b *Batch) Len() int { return len(b.messages) }

// Full reports whether b should be applied before more is added.
func (b *Batch) Full() bool {
	return len(b.messages)+len(b.parser.Faults) >= batchItems || len(b.parser.Events) >= batchEvents || b.bytes >= batchBytes
}

// Reset returns an empty batch, which has b's room unless a large message made that excessive.
func (b *Batch) Reset() *Batch {
	if b == nil || cap(b.parser.Events) > 3*batchEvents {
		return new(Batch)
	}
	clear(b.messages)
	b.parser.Reset()
	*b = Batch{parser: b.parser, messages: b.messages[:0]}
	return b
}

// Decoder turns messages into batches.
type Decoder struct {
	events, control string      // the beginnings of subjects
	checked         string      // the last relation name that was found valid
	upgraded        stream.Mark // see [State]
}

// NewDecoder returns the decoder of a deployment's messages.
func NewDecoder(prefix stream.Prefix) Decoder {
	return Decoder{events: prefix.Events(""), control: prefix.Control("")}
}

// Decoder returns the decoder of the messages after the machine's state.
func (m *Machine) Decoder(prefix stream.Prefix) Decoder {
	m.mu.Lock()
	defer m.mu.Unlock()
	d := NewDecoder(prefix)
	d.upgraded = m.upgraded
	return d
}

// vocabulary keeps what an older version has rejected from taking effect in a replay.
func (d *Decoder) vocabulary(at stream.Delivery) events.Vocabulary {
	if at.Seq <= d.upgraded.Seq && at.Time <= d.upgraded.Time {
		return events.Plain
	}
	return events.Latest
}

// Decode adds a message to b, which keeps the payload.
func (d *Decoder) Decode(b *Batch, at stream.Delivery, subject string, payload []byte) {
	m := message{seq: at.Seq, time: at.Time}
	p := &b.parser
	good, faults := len(p.Events), len(p.Faults)
	refuse := func(cause string, err error) {
		p.Faults = append(p.Faults, events.Fault{Cause: cause, Detail: err.Error(), Excerpt: events.Excerpt(string(payload))})
	}
	if relation, ok := strings.CutPrefix(subject, d.events); !ok {
		var err error
		if m.control, err = events.ParseControl(strings.TrimPrefix(subject, d.control), payload); err != nil {
			refuse(causeBadControl, err)
		} else {
			m.relation = m.control.Configures()
		}
	} else if err := d.check(relation); err != nil {
		m.relation = events.Excerpt(relation)
		refuse(causeBadRelation, err)
	} else {
		m.relation = relation
		m.advance = p.Parse(payload, d.vocabulary(at))
	}
	m.events, m.faults = len(p.Events)-good, len(p.Faults)-faults
	b.messages = append(b.messages, m)
	b.bytes += len(payload)
	b.Last = at
}

func (d *Decoder) check(relation string) error {
	if relation == d.checked && relation != "" {
		return nil
	}
	err := api.CheckRelationName(relation)
	if err == nil {
		d.checked = relation
	}
	return err
}
