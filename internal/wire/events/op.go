package events

import (
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

// An Op is what an [Event] does.
type Op uint8

// The operations.
const (
	Insert Op = iota + 1
	Delete
	DeleteMember
	DeleteKey
	Clear
	// Put replaces the record whose id is X with the tuples that follow it.
	Put
	// Give is not an event of its own. It is one of the tuples of the Put before it.
	Give
)

var opNames = [...]api.Op{
	Insert: api.OpInsert, Delete: api.OpDelete, DeleteMember: api.OpDeleteMember, DeleteKey: api.OpDeleteKey,
	Clear: api.OpClear, Put: "put", Give: "",
}

func (op Op) String() string { return string(opNames[op]) }

// IsPlain reports whether op acts on plain tuples, which are those that belong to no
// record. A relation of records refuses such events.
func (op Op) IsPlain() bool { return op <= DeleteKey }

// MaxRecordTuples is the limit on the tuples of one record.
const MaxRecordTuples = 100_000

// An Event is a decoded event. A put is followed by its tuples, so that the
// events of many messages can lie in one slice.
type Event struct {
	X, Y   string // the member and the key
	At     int64  // the time in Unix nanoseconds, 0 if there is none, or BadTime
	Tuples int32  // for a put, the number of Give entries that follow
	Op     Op
}

// Count returns the number of events, without the tuples of puts.
func Count(all []Event) (n int) {
	for i := 0; i < len(all); i += 1 + int(all[i].Tuples) {
		n++
	}
	return n
}

// Grows reports whether any of the events can add a tuple.
func Grows(all []Event) bool {
	for i := range all {
		if all[i].Op == Insert || all[i].Op == Give {
			return true
		}
	}
	return false
}

// ExcerptOf returns the first of the events as one short line of JSON, for an error message.
func ExcerptOf(all []Event) string { return Excerpt(string(AppendJSON(nil, all))) }

// AppendJSON appends the first of the events as one JSON object, without a line break.
func AppendJSON(dst []byte, all []Event) []byte {
	e := all[0]
	if e.Op != Put {
		dst = api.Event{Op: opNames[e.Op], X: e.X, Y: e.Y}.AppendJSON(dst)
		dst = dst[:len(dst)-1]
	} else {
		dst = append(keytext.AppendQuoted(append(dst, `{"op":"put","id":`...), e.X), `,"tuples":[`...)
		for i, tuple := range all[1 : 1+e.Tuples] {
			if i > 0 {
				dst = append(dst, ',')
			}
			dst = keytext.AppendList(dst, []string{tuple.X, tuple.Y})
		}
		dst = append(dst, ']')
	}
	if e.At > 0 {
		dst = append(time.Unix(0, e.At).UTC().AppendFormat(append(dst, `,"at":"`...), time.RFC3339Nano), '"')
	}
	return append(dst, '}')
}
