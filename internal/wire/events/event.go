package events

import (
	"slices"
	"strconv"
	"unsafe"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
	"github.com/costar-db/costar/internal/kernel/keytext"
)

var (
	tooLong      = "is longer than " + strconv.Itoa(api.MaxValueBytes) + " bytes"
	tooManyParts = "has more than " + strconv.Itoa(api.MaxKeyParts) + " parts"
)

// fields are those that any operation needs.
type fields struct{ op, x, y, at, id, tuples, source, mapping, from, to jsonscan.Value }

func (f *fields) set(name, value jsonscan.Value) {
	// A name that is not valid text is one more unknown field.
	switch text, _ := name.Text(); text {
	case "op":
		f.op = value
	case "x":
		f.x = value
	case "y":
		f.y = value
	case "at":
		f.at = value
	case "id":
		f.id = value
	case "tuples":
		f.tuples = value
	case "source":
		f.source = value
	case "mapping":
		f.mapping = value
	case "from":
		f.from = value
	case "to":
		f.to = value
	}
}

// event reads the object that opens at Pos, and keeps it if it is a good event.
// Of a field that is given twice the last counts, as in encoding/json.
func (p *parser) event() (trouble problem, whole bool) {
	var f fields
	if !p.Object(f.set) {
		return trouble, false
	}
	name, _ := f.op.Text()
	e := Event{Op: Op(max(slices.Index(opNames[:Give], api.Op(name)), 0))}
	switch {
	case p.version == Version1 && (e.Op == 0 || !e.Op.IsPlain()):
		return problem{cause: causeUnknownOp, subject: "op", complaint: "must be insert, delete, delete_member or delete_key"}, true
	case name == "position":
		return p.position(&f), true
	case e.Op == 0:
		return problem{cause: causeUnknownOp, subject: "op", complaint: "must be insert, delete, delete_member, delete_key, put, clear or position"}, true
	case e.Op == Put:
		return p.put(&f), true
	case e.Op == Insert:
		e.At = p.timeOf(f.at)
	}
	if e.Op != DeleteKey && e.Op != Clear {
		e.X = valueOf("x", f.x, &trouble)
	}
	if e.Op != DeleteMember && e.Op != Clear && trouble.cause == "" {
		e.Y = p.keyOf("y", f.y, &trouble)
	}
	if trouble.cause == "" {
		p.events = append(p.events, e)
	}
	return trouble, true
}

// valueOf returns the text of a string or a number, or else sets trouble.
func valueOf(subject string, v jsonscan.Value, trouble *problem) string {
	text, err := v.Text()
	switch {
	case v.Kind == jsonscan.Missing || v.Kind == jsonscan.Null:
		*trouble = problem{cause: causeMissingValue, subject: subject, complaint: "is " + v.Kind.String()}
	case v.Kind != jsonscan.String && v.Kind != jsonscan.Number:
		*trouble = problem{cause: causeWrongType, subject: subject, kind: v.Kind, complaint: "want a string or a number"}
	case err != nil:
		*trouble = problem{cause: causeInvalidText, subject: subject, complaint: err.Error()}
	case text == "":
		*trouble = problem{cause: causeMissingValue, subject: subject, complaint: "is empty"}
	case len(text) > api.MaxValueBytes:
		*trouble = problem{cause: causeTooLarge, subject: subject, complaint: tooLong}
	}
	return text
}

// keyOf is valueOf for a key, which may also be an array of parts.
func (p *parser) keyOf(subject string, y jsonscan.Value, trouble *problem) string {
	if y.Kind != jsonscan.Array {
		return valueOf(subject, y, trouble)
	}
	var parts [api.MaxKeyParts]string
	n := 0
	y.Elements(func(part jsonscan.Value) {
		switch {
		case trouble.cause != "":
		case n == len(parts):
			*trouble = problem{cause: causeTooLarge, subject: subject, complaint: tooManyParts}
		default:
			parts[n] = valueOf(subject, part, trouble)
			trouble.isPart = trouble.cause != ""
			n++
		}
	})
	switch {
	case trouble.cause != "":
		return ""
	case n == 0:
		*trouble = problem{cause: causeMissingValue, subject: subject, complaint: "is empty"}
		return ""
	case n == 1:
		return parts[0]
	}
	key := p.joinKey(parts[:n], y.Raw)
	if len(key) > api.MaxValueBytes {
		*trouble = problem{cause: causeTooLarge, subject: subject, complaint: tooLong}
	}
	return key
}

// joinKey returns the text of a key. That is raw itself if the producer spelled
// it so; other keys of a message share a few allocations.
func (p *parser) joinKey(parts []string, raw string) string {
	const chunk = 16 << 10
	var room [256]byte
	key := keytext.AppendList(room[:0], parts)
	if string(key) == raw {
		return raw
	}
	if len(key) > cap(p.keys)-len(p.keys) {
		p.keys = make([]byte, 0, len(key)+min(len(p.Text)-p.Pos, chunk))
	}
	start := len(p.keys)
	p.keys = append(p.keys, key...)
	return unsafe.String(&p.keys[start], len(key))
}
