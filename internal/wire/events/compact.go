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

// A compact message inserts or deletes many tuples, in about a third of the
// bytes that JSON takes. docs/checkpoint-format.md gives its layout.
const (
	compactMagic = "\x00ct1" // No JSON begins so.
	// MaxCompactTuples bounds the memory that a message of tiny values takes once it is read.
	MaxCompactTuples = 1 << 16

	causeBadCompact = "bad_compact"
)

var compactOps = map[byte]Op{tagInsert: Insert, tagDelete: Delete}

// IsCompact reports whether a message is compact, not JSON.
func IsCompact(payload []byte) bool { return strings.HasPrefix(view(payload), compactMagic) }

func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// BeginCompact appends the start of a compact message of inserts, or else of deletes.
func BeginCompact(dst []byte, op api.Op) []byte {
	if dst = append(dst, compactMagic...); op == api.OpInsert {
		return append(dst, tagInsert)
	}
	return append(dst, tagDelete)
}

// AppendCompact adds a tuple to a compact message, unless an event cannot carry it.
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

// readCompact hands over each value of a compact message, until it meets a fault.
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
		packed := view(rest[skip:][:size])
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
	return Fault{Line: 1, Cause: causeBadCompact, Detail: "the compact message is malformed: " + err.Error(), Excerpt: Excerpt(view(payload))}
}

// parseCompact takes all of a message or none, since nothing after a fault can be trusted.
func (p *Parser) parseCompact(payload []byte, v Version) (advance *api.Advance) {
	const mostGrowth = 2.25 // that of a UUID
	p.text = slices.Grow(p.text, int(mostGrowth*float64(len(payload))))
	var err error
	first := len(p.Events)
	if isMixed(payload) && v > Version1 {
		advance, err = p.mixed(payload[len(mixedStart):])
	} else {
		err = p.uniform(payload)
	}
	if err != nil {
		p.Events, p.Faults = cut(p.Events, first), append(p.Faults, compactFault(payload, err))
		return nil
	}
	return advance
}

func isMixed(payload []byte) bool { return strings.HasPrefix(view(payload), mixedStart) }

// uniform reads a compact message of inserts alone, or of deletes.
func (p *Parser) uniform(payload []byte) error {
	const usualBytes = 16 // of a tuple, at least
	events, x := slices.Grow(p.Events, len(payload)/usualBytes), ""
	// Another core read this memory last. Taking it back at once is far faster than bit by bit.
	clear(events[len(events):][:len(payload)/usualBytes])
	clear(p.text[len(p.text):min(cap(p.text), len(p.text)+2*len(payload))])
	op, _, err := readCompact(payload, func(text string, form pack.Form) {
		if form != pack.Plain {
			text = p.unpack(text, form)
		}
		if x == "" {
			x = text
		} else {
			events, x = append(events, Event{X: x, Y: text}), ""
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
	return view(p.text[start:])
}
