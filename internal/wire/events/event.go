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

// fields holds every field of an event that some operation uses.
type fields struct{ op, x, y, at, id, tuples, source, mapping, from, to jsonscan.Value }

func (f *fields) set(name, value jsonscan.Value) {
	text, _ := name.Text() // A name that is not valid text is ignored, like any unknown field.
	switch text {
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

// event reads the object that opens at Pos, and keeps it if it is a valid event.
// If a field is given twice, the last value counts, as in encoding/json.
func (p *parser) event() (issue problem, isValidJSON bool) {
	var f fields
	if !p.Object(f.set) {
		return issue, false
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
		e.X = valueOf("x", f.x, &issue)
	}
	if e.Op != DeleteMember && e.Op != Clear && issue.cause == "" {
		e.Y = p.keyOf("y", f.y, &issue)
	}
	if issue.cause == "" {
		p.events = append(p.events, e)
	}
	return issue, true
}

// valueOf returns the text of a string or a number, or else describes the problem in *issue.
func valueOf(subject string, v jsonscan.Value, issue *problem) string {
	text, err := v.Text()
	switch {
	case v.Kind == jsonscan.Missing || v.Kind == jsonscan.Null:
		*issue = problem{cause: causeMissingValue, subject: subject, complaint: "is " + v.Kind.String()}
	case v.Kind != jsonscan.String && v.Kind != jsonscan.Number:
		*issue = problem{cause: causeWrongType, subject: subject, kind: v.Kind, complaint: "want a string or a number"}
	case err != nil:
		*issue = problem{cause: causeInvalidText, subject: subject, complaint: err.Error()}
	case text == "":
		*issue = problem{cause: causeMissingValue, subject: subject, complaint: "is empty"}
	case len(text) > api.MaxValueBytes:
		*issue = problem{cause: causeTooLarge, subject: subject, complaint: tooLong}
	}
	return text
}

// keyOf is like valueOf, but for a key, which may also be an array of parts.
func (p *parser) keyOf(subject string, y jsonscan.Value, issue *problem) string {
	if y.Kind != jsonscan.Array {
		return valueOf(subject, y, issue)
	}
	var parts [api.MaxKeyParts]string
	n := 0
	y.Elements(func(part jsonscan.Value) {
		switch {
		case issue.cause != "":
		case n == len(parts):
			*issue = problem{cause: causeTooLarge, subject: subject, complaint: tooManyParts}
		default:
			parts[n] = valueOf(subject, part, issue)
			issue.isPart = issue.cause != ""
			n++
		}
	})
	switch {
	case issue.cause != "":
		return ""
	case n == 0:
		*issue = problem{cause: causeMissingValue, subject: subject, complaint: "is empty"}
		return ""
	case n == 1:
		return parts[0]
	}
	key := p.joinKey(parts[:n], y.Raw)
	if len(key) > api.MaxValueBytes {
		*issue = problem{cause: causeTooLarge, subject: subject, complaint: tooLong}
	}
	return key
}

// joinKey returns the canonical text of a multi-part key. If the producer wrote it in
// canonical form, that is raw itself. Otherwise it is stored in a buffer that many keys share.
func (p *parser) joinKey(parts []string, raw string) string {
	const chunk = 16 << 10
	var buffer [256]byte
	key := keytext.AppendList(buffer[:0], parts)
	if string(key) == raw {
		return raw
	}
	if len(key) > cap(p.keys)-len(p.keys) {
		p.keys = make([]byte, 0, len(key)+min(len(p.Text)-p.Pos, chunk))
	}
	start := len(p.keys)
	p.keys = append(p.keys, key...)
	// This is safe because p.keys is append-only, so these bytes never change.
	return unsafe.String(&p.keys[start], len(key))
}
