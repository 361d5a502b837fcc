package events

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
	"unsafe"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/pack"
)

// A compact message is the binary form of events. It takes about a third of the bytes
// of JSON. There are two variants:
//
//	uniform = magic, '+' or '-', (member, key)...   only inserts, or only deletes
//	tagged  = magic, '*', item...                   any events; see tagged.go
//
// Each member and key is a value as [pack.AppendField] writes it.
const (
	compactMagic = "\x00ct1" // No JSON text begins with a zero byte.
	// MaxCompactTuples limits the tuples of a uniform message. Without it, a message
	// of tiny values would take many times its size once it is parsed.
	MaxCompactTuples = 1 << 16

	causeBadCompact = "bad_compact"
)

var compactOps = map[byte]Op{tagInsert: Insert, tagDelete: Delete}

// IsCompact reports whether a message is compact, not JSON.
func IsCompact(payload []byte) bool { return strings.HasPrefix(borrowString(payload), compactMagic) }

// borrowString returns b as a string without copying it. That is safe because a
// payload never changes, and the parser's own buffers change only after [Parser.Reset].
func borrowString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// BeginCompact appends the start of a uniform compact message. op is insert or delete.
func BeginCompact(dst []byte, op api.Op) []byte {
	dst = append(dst, compactMagic...)
	if op == api.OpInsert {
		return append(dst, tagInsert)
	}
	return append(dst, tagDelete)
}

// AppendCompact adds a tuple to a compact message. It returns dst unchanged and false
// if a value is empty, too long or not UTF-8.
func AppendCompact(dst []byte, x, y string) (_ []byte, ok bool) {
	withX, okX := appendValue(dst, x)
	withY, okY := appendValue(withX, y)
	if !okX || !okY {
		return dst, false
	}
	return withY, true
}

func appendValue(dst []byte, text string) (_ []byte, ok bool) {
	dst, form := pack.AppendField(dst, text)
	return dst, form != pack.Plain || isValue(text)
}

func isValue(text string) bool {
	return text != "" && len(text) <= api.MaxValueBytes && utf8.ValidString(text)
}

// readCompact calls use for each value of a uniform message, and stops at the first fault.
func readCompact(payload []byte, use func(packed string, form pack.Form)) (op Op, tuples int, err error) {
	rest := payload[len(compactMagic):]
	if len(rest) < 2 || compactOps[rest[0]] == 0 {
		return 0, 0, errors.New("it must begin with + or -, and a tuple")
	}
	op, rest = compactOps[rest[0]], rest[1:]
	values := 0
	for ; len(rest) > 0 || values%2 == 1; values++ {
		head, skip := binary.Uvarint(rest)
		size, form := pack.SplitHead(head)
		if skip <= 0 || size > uint64(len(rest)-skip) {
			return 0, 0, fmt.Errorf("tuple %d is cut off", values/2+1)
		}
		packed := borrowString(rest[skip:][:size])
		if form == pack.Plain && !isValue(packed) || !pack.IsValid(packed, form) {
			return 0, 0, fmt.Errorf("tuple %d has a value that is not 1 to %d bytes of UTF-8", values/2+1, api.MaxValueBytes)
		}
		if values == 2*MaxCompactTuples {
			return 0, 0, fmt.Errorf("it has more than %d tuples", MaxCompactTuples)
		}
		use(packed, form)
		rest = rest[skip+len(packed):]
	}
	return op, values / 2, nil
}

func compactFault(payload []byte, err error) Fault {
	return Fault{Line: 1, Cause: causeBadCompact, Detail: "the compact message is malformed: " + err.Error(), Excerpt: Excerpt(borrowString(payload))}
}

// parseCompact adds all events of a compact message or none. After a fault in binary
// data there is no way to find the next event.
func (p *Parser) parseCompact(payload []byte, v Version) (advance *api.Advance) {
	const maxUnpackRatio = 2.25 // A UUID unpacks from 16 to 36 bytes.
	p.text = slices.Grow(p.text, int(maxUnpackRatio*float64(len(payload))))
	var err error
	first := len(p.Events)
	if isTagged(payload) && v > Version1 {
		advance, err = p.parseTagged(payload[len(taggedStart):])
	} else {
		err = p.parseUniform(payload)
	}
	if err != nil {
		p.Events = truncate(p.Events, first)
		p.Faults = append(p.Faults, compactFault(payload, err))
		return nil
	}
	return advance
}

func isTagged(payload []byte) bool { return strings.HasPrefix(borrowString(payload), taggedStart) }

// parseUniform reads a compact message of only inserts, or only deletes.
func (p *Parser) parseUniform(payload []byte) error {
	const typicalTupleBytes = 16
	events := slices.Grow(p.Events, len(payload)/typicalTupleBytes)
	member := ""
	// The core that applied the previous batch still has these buffers in its cache. Clearing
	// them takes ownership of the cache lines in bulk, which is much faster than one miss at a time.
	clear(events[len(events):][:len(payload)/typicalTupleBytes])
	clear(p.text[len(p.text):min(cap(p.text), len(p.text)+2*len(payload))])
	op, _, err := readCompact(payload, func(text string, form pack.Form) {
		if form != pack.Plain {
			text = p.unpack(text, form)
		}
		if member == "" {
			member = text
		} else {
			events = append(events, Event{X: member, Y: text})
			member = ""
		}
	})
	for i := len(p.Events); i < len(events); i++ {
		events[i].Op = op
	}
	p.Events = events
	return err
}

func (p *Parser) unpack(packed string, form pack.Form) string {
	if form == pack.Plain {
		return packed
	}
	start := len(p.text)
	p.text = pack.Append(p.text, packed, form)
	return borrowString(p.text[start:])
}
