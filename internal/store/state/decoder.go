package state

import (
	"fmt"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// Decoder parses consecutive messages into batches. It runs ahead of the machine,
// so it tracks the protocol version itself.
type Decoder struct {
	eventsPrefix, controlPrefix string // subject prefixes
	validRelation               string // the last name that passed validation
	version                     events.Version
	upgraded                    stream.Mark // see [State]
}

// Decoder returns a decoder for the messages that follow the machine's current state.
func (m *Machine) Decoder(prefix stream.Prefix) Decoder {
	m.mu.Lock()
	defer m.mu.Unlock()
	d := NewDecoder(prefix)
	d.version = m.ledger.version()
	d.upgraded = m.upgraded
	return d
}

// NewDecoder returns a decoder that starts at a stream's first message.
func NewDecoder(prefix stream.Prefix) Decoder {
	return Decoder{eventsPrefix: prefix.Events(""), controlPrefix: prefix.Control(""), version: events.Version2}
}

// UnknownVersionError reports a message that moves the deployment to a protocol
// version that this program does not know. Neither that message nor any later one can be applied.
type UnknownVersionError struct {
	Seq     uint64
	Version int
}

func (e *UnknownVersionError) Error() string {
	return fmt.Sprintf("the deployment was upgraded to protocol version %d at sequence %d, and this version of costar knows versions up to %d",
		e.Version, e.Seq, events.LatestVersion)
}

// Remedy says what an operator can do.
func (*UnknownVersionError) Remedy() string {
	return "restart this daemon with the newer version of costar"
}

// Decode adds a message to b, which keeps a reference to the payload. A malformed
// message is added too, with its faults. The only error is an [*UnknownVersionError],
// in which case b is unchanged, and no later message may be decoded.
func (d *Decoder) Decode(b *Batch, at stream.Delivery, subject string, payload []byte) error {
	m := message{seq: at.Seq, time: at.Time, version: d.versionAt(at)}
	m.atomic = at.Atomic && m.version >= events.Version3
	eventsBefore := len(b.parser.Events)
	faultsBefore := len(b.parser.Faults)

	if name, isEvents := strings.CutPrefix(subject, d.eventsPrefix); isEvents {
		d.decodeEvents(b, &m, name, payload)
	} else if err := d.decodeControl(b, &m, strings.TrimPrefix(subject, d.controlPrefix), payload); err != nil {
		return err
	}

	m.events = len(b.parser.Events) - eventsBefore
	m.faults = len(b.parser.Faults) - faultsBefore
	b.messages = append(b.messages, m)
	b.bytes += len(payload)
	b.Last = at
	return nil
}

// versionAt returns the protocol version of a message. The time stamp is compared
// too, because sequences are used again after a broker has lost the end of its stream.
func (d *Decoder) versionAt(at stream.Delivery) events.Version {
	if at.Seq <= d.upgraded.Seq && at.Time <= d.upgraded.Time {
		return events.Version1
	}
	return d.version
}

func (d *Decoder) decodeEvents(b *Batch, m *message, name string, payload []byte) {
	if name != d.validRelation || name == "" {
		if err := api.CheckRelationName(name); err != nil {
			m.relation = events.Excerpt(name)
			b.addFault(causeBadRelation, err, payload)
			return
		}
		d.validRelation = name
	}
	m.relation = name
	m.advance = b.parser.Parse(payload, m.version)
}

func (d *Decoder) decodeControl(b *Batch, m *message, kind string, payload []byte) error {
	control, err := events.ParseControl(kind, payload)
	if err != nil {
		b.addFault(causeBadControl, err, payload)
		return nil
	}
	if control.Kind == events.SetVersion {
		if control.Version > int(events.LatestVersion) {
			return &UnknownVersionError{Seq: m.seq, Version: control.Version}
		}
		d.version = max(d.version, events.Version(control.Version))
	}
	m.control = control
	m.relation = control.Configures()
	return nil
}

// addFault records a fault that concerns a message as a whole.
func (b *Batch) addFault(cause string, err error, payload []byte) {
	b.parser.Faults = append(b.parser.Faults, events.Fault{Cause: cause, Detail: err.Error(), Excerpt: events.Excerpt(string(payload))})
}
