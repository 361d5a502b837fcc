package ingest

import (
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/stream"
)

// A batch is full at this many messages, events and faults together, or at this
// many bytes. That bounds how long an update keeps readers from a new snapshot.
const batchItems, batchBytes = 4096, 4 << 20

// batch is a run of decoded messages. Their events and faults lie end to end.
type batch struct {
	messages []message
	events   []api.Event
	faults   []Fault
	bytes    int
	pending  uint64 // how many messages followed the last one in the stream
}

// message is one message of a batch, with the next so many events and faults.
type message struct {
	seq            uint64
	time           int64
	relation       string
	events, faults int
	control        *control // nil for a message of events
}

func (b *batch) full() bool {
	return len(b.messages)+len(b.events)+len(b.faults) >= batchItems || b.bytes >= batchBytes
}

// reset returns an empty batch, which has b's room unless a large message made that excessive.
func (b *batch) reset() *batch {
	if b == nil || cap(b.events) > 16*batchItems {
		return new(batch)
	}
	clear(b.messages)
	clear(b.events) // They point into payloads, which should be freed.
	*b = batch{messages: b.messages[:0], events: b.events[:0], faults: b.faults[:0]}
	return b
}

// decoder turns messages into batches.
type decoder struct {
	events, control string // the beginnings of subjects
	checked         string // the last relation name that was found valid
}

func newDecoder(prefix stream.Prefix) decoder {
	return decoder{events: prefix.Events(""), control: prefix.Control("")}
}

func (d *decoder) decode(b *batch, at delivery, subject string, payload []byte) {
	m := message{seq: at.seq, time: at.time}
	events, faults := len(b.events), len(b.faults)
	refuse := func(cause string, err error) {
		b.faults = append(b.faults, Fault{Cause: cause, Detail: err.Error(), Excerpt: excerpt(string(payload))})
	}
	if relation, ok := strings.CutPrefix(subject, d.events); !ok {
		var err error
		if m.control, err = parseControl(strings.TrimPrefix(subject, d.control), payload); err != nil {
			refuse(causeBadControl, err)
		}
	} else if err := d.check(relation); err != nil {
		m.relation = excerpt(relation)
		refuse(causeBadRelation, err)
	} else {
		m.relation = relation
		b.events, b.faults = Parse(payload, b.events, b.faults)
	}
	m.events, m.faults = len(b.events)-events, len(b.faults)-faults
	b.messages = append(b.messages, m)
	b.bytes += len(payload)
	b.pending = at.pending
}

func (d *decoder) check(relation string) error {
	if relation == d.checked && relation != "" {
		return nil
	}
	err := api.CheckRelationName(relation)
	if err == nil {
		d.checked = relation
	}
	return err
}
