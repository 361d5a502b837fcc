package events

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/pack"
)

// A tagged message is a compact message in which each item begins with a tag byte:
//
//	'+' member key              insert
//	'-' member key              delete
//	'=' id count tuple...       put; a zero byte in place of a member repeats the one before
//	'0'                         clear
//	'@' difference              sets the time of the events after it, as a signed varint
//	                            of nanoseconds since the previous time; 0 means no time
//	'>' source mapping from to  the message's source position, at most once
const (
	taggedStart = compactMagic + "*"

	tagInsert, tagDelete, tagPut, tagClear = '+', '-', '=', '0'
	tagTime                                = '@'
	tagPosition                            = '>'

	// maxTaggedEvents limits the events of a message, counting the tuples of puts too.
	// It is high enough to add the largest put to a message that is almost full.
	maxTaggedEvents = 1 << 18
)

// Mixed builds a tagged compact message, which can mix all kinds of event.
// The zero value is empty. A method that returns an error leaves the message as it was.
type Mixed struct {
	items          []byte
	events, tuples int
	at             int64
}

// Len returns the number of events.
func (m *Mixed) Len() int { return m.events }

// Size returns the number of bytes that the events take.
func (m *Mixed) Size() int { return len(m.items) }

// IsFull reports whether the message should be sent, because it has reached the given
// size in bytes, or [MaxCompactTuples] events and tuples.
func (m *Mixed) IsFull(bytes int) bool {
	return len(m.items) >= bytes || m.events+m.tuples >= MaxCompactTuples
}

// Append adds all events of another message.
func (m *Mixed) Append(other *Mixed) {
	*m = Mixed{append(m.withTime(0), other.items...), m.events + other.events, m.tuples + other.tuples, other.at}
}

// Reset empties the message and keeps its buffer.
func (m *Mixed) Reset() { *m = Mixed{items: m.items[:0]} }

// Insert adds an insert.
func (m *Mixed) Insert(x, y string, at int64) error {
	return m.addTuple(append(m.withTime(at), tagInsert), x, y, at)
}

// Delete adds a delete.
func (m *Mixed) Delete(x, y string) error { return m.addTuple(append(m.items, tagDelete), x, y, m.at) }

func (m *Mixed) addTuple(items []byte, x, y string, at int64) error {
	items, ok := AppendCompact(items, x, y)
	if !ok {
		return api.Event{Op: api.OpInsert, X: x, Y: y}.Validate()
	}
	m.items, m.at, m.events = items, at, m.events+1
	return nil
}

// Put adds a put of the tuples (members[i], keys[i]).
func (m *Mixed) Put(id string, members, keys []string, at int64) error {
	if len(members) != len(keys) || len(members) > MaxRecordTuples {
		return fmt.Errorf("got %d members and %d keys, want as many of each and at most %d", len(members), len(keys), MaxRecordTuples)
	}
	items, ok := appendValue(append(m.withTime(at), tagPut), id)
	if !ok {
		return fmt.Errorf("the id %.64q is not 1 to %d bytes of UTF-8", id, api.MaxValueBytes)
	}
	items = binary.AppendUvarint(items, uint64(len(members)))
	for i, x := range members {
		if i > 0 && x == members[i-1] {
			items, ok = appendValue(append(items, 0), keys[i])
		} else {
			items, ok = AppendCompact(items, x, keys[i])
		}
		if !ok {
			return api.Event{Op: api.OpInsert, X: x, Y: keys[i]}.Validate()
		}
	}
	m.items, m.at, m.events, m.tuples = items, at, m.events+1, m.tuples+len(members)
	return nil
}

// Clear adds a clear.
func (m *Mixed) Clear() { m.items, m.events = append(m.items, tagClear), m.events+1 }

func (m *Mixed) withTime(at int64) []byte {
	if at == m.at {
		return m.items
	}
	return binary.AppendVarint(append(m.items, tagTime), at-m.at)
}

// Payload returns the encoded message in a new slice. If a is not nil, it must be valid,
// and becomes the message's source position.
func (m *Mixed) Payload(a *api.Advance) []byte {
	head := []byte(taggedStart)
	if a != nil {
		head = append(head, tagPosition)
		for _, text := range [...]string{a.To.Name, a.To.Mapping, a.From, a.To.Position} {
			head, _ = pack.AppendField(head, text)
		}
	}
	return append(head, m.items...)
}

// A taggedReader decodes the items of a tagged message. It keeps its first error, and
// then behaves as if the message had ended.
type taggedReader struct {
	*Parser
	rest []byte
	err  error
}

var errCutOff = errors.New("it is cut off")

// parseTagged reads the items of a tagged message.
func (p *Parser) parseTagged(items []byte) (advance *api.Advance, err error) {
	r := taggedReader{Parser: p, rest: items}
	first := len(p.Events)
	var at int64
	for len(r.rest) > 0 {
		tag := r.rest[0]
		r.rest = r.rest[1:]
		switch {
		case tag == tagPut:
			r.put(at)
		case tag == tagInsert:
			p.Events = append(p.Events, Event{Op: Insert, X: r.value(), Y: r.value(), At: at})
		case tag == tagDelete:
			p.Events = append(p.Events, Event{Op: Delete, X: r.value(), Y: r.value()})
		case tag == tagClear:
			p.Events = append(p.Events, Event{Op: Clear})
		case tag == tagTime:
			zigzag := r.number()
			at += int64(zigzag>>1) ^ -int64(zigzag&1)
			if at < 0 {
				r.fail(errors.New("a time is out of range"))
			}
		case tag == tagPosition && advance == nil:
			advance = r.position()
		default:
			r.fail(fmt.Errorf("it has an unexpected tag %q", tag))
		}
		if len(p.Events)-first > maxTaggedEvents {
			r.fail(fmt.Errorf("it has more than %d events and tuples", maxTaggedEvents))
		}
	}
	if len(p.Events) == first && advance == nil {
		r.fail(errors.New("it is empty"))
	}
	return advance, r.err
}

// position reads a source position. Its strings outlive the payload, so they are copied.
func (r *taggedReader) position() *api.Advance {
	var a api.Advance
	a.To.Name = strings.Clone(r.value())
	a.To.Mapping = strings.Clone(r.field())
	a.From = strings.Clone(r.field())
	a.To.Position = strings.Clone(r.value())
	return &a
}

func (r *taggedReader) put(at int64) {
	id := r.value()
	tuples := r.number()
	member := ""
	if tuples > MaxRecordTuples {
		r.fail(fmt.Errorf("a put has more than %d tuples", MaxRecordTuples))
	}
	r.Events = append(r.Events, Event{Op: Put, X: id, At: at, Tuples: int32(tuples)})
	for ; tuples > 0 && r.err == nil; tuples-- {
		if member != "" && len(r.rest) > 0 && r.rest[0] == 0 {
			r.rest = r.rest[1:]
		} else {
			member = r.value()
		}
		r.Events = append(r.Events, Event{Op: Give, X: member, Y: r.value()})
	}
}

var errBadValue = fmt.Errorf("it has a value that is not 1 to %d bytes of UTF-8", api.MaxValueBytes)

// value reads a value that must not be empty.
func (r *taggedReader) value() string {
	text := r.field()
	if text == "" {
		r.fail(errBadValue)
	}
	return text
}

// field reads a value that may be empty.
func (r *taggedReader) field() string {
	size, form := pack.SplitHead(r.number())
	if size > uint64(len(r.rest)) {
		r.fail(errCutOff)
		return ""
	}
	packed := borrowString(r.rest[:size])
	if form == pack.Plain && size > 0 && !isValue(packed) || !pack.IsValid(packed, form) {
		r.fail(errBadValue)
		return ""
	}
	r.rest = r.rest[size:]
	return r.unpack(packed, form)
}

func (r *taggedReader) number() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.fail(errCutOff)
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *taggedReader) fail(err error) {
	r.rest = nil
	if r.err == nil {
		r.err = err
	}
}
