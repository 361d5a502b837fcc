package events

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/kernel/jsonscan"
)

var (
	tooManyTuples = "has more than " + strconv.Itoa(MaxRecordTuples) + " elements"
	badTime       = problem{cause: CauseBadTime, subject: "at", complaint: BadTimeComplaint}
)

// What is wrong with an "at", and what to do about it.
const (
	BadTimeComplaint = "is neither an RFC 3339 time nor Unix seconds"
	TimeHint         = `write it as "2026-12-23T05:44:00Z" or as 1798004640`
)

// put keeps a put with its tuples, unless there is trouble with any part of it.
func (p *parser) put(f *fields) (trouble problem) {
	first := len(p.events)
	p.events = append(p.events, Event{Op: Put, X: valueOf("id", f.id, &trouble), At: timeOf(f.at)})
	switch {
	case trouble.cause != "":
	case p.events[first].At == BadTime:
		trouble = badTime
	case f.tuples.Kind == jsonscan.Missing || f.tuples.Kind == jsonscan.Null:
		trouble = problem{cause: causeMissingValue, subject: "tuples", complaint: "is " + f.tuples.Kind.String()}
	case f.tuples.Kind != jsonscan.Array:
		trouble = problem{cause: causeWrongType, subject: "tuples", kind: f.tuples.Kind, complaint: "want an array"}
	default:
		f.tuples.Elements(func(tuple jsonscan.Value) {
			if trouble.cause == "" && len(p.events)-first > MaxRecordTuples {
				trouble = problem{cause: causeTooLarge, subject: "tuples", complaint: tooManyTuples}
			}
			if trouble.cause == "" {
				p.tuple(tuple, &trouble)
			}
		})
	}
	if p.events[first].Tuples = int32(len(p.events) - first - 1); trouble.cause != "" {
		p.events = cut(p.events, first)
	}
	return trouble
}

func (p *parser) tuple(tuple jsonscan.Value, trouble *problem) {
	var pair [2]jsonscan.Value
	n := 0
	if tuple.Kind == jsonscan.Array {
		tuple.Elements(func(v jsonscan.Value) { pair[n%2], n = v, n+1 })
	}
	if n != len(pair) {
		*trouble = problem{cause: causeWrongType, subject: "a tuple", complaint: "must be an array of a member and a key"}
		return
	}
	if x := valueOf("the member of a tuple", pair[0], trouble); trouble.cause == "" {
		p.events = append(p.events, Event{Op: Give, X: x, Y: p.keyOf("the key of a tuple", pair[1], trouble)})
	}
}

// position reads the event that makes its message an advance.
func (p *parser) position(f *fields) (trouble problem) {
	text := func(subject string, v jsonscan.Value, isNeeded bool) string {
		if trouble.cause != "" || !isNeeded && (v.Kind == jsonscan.Missing || v.Kind == jsonscan.Null || v.Raw == `""`) {
			return ""
		}
		return strings.Clone(valueOf(subject, v, &trouble))
	}
	if p.advance != nil {
		return problem{cause: causeTooLarge, subject: "the message", complaint: "has more than one position"}
	}
	p.advance = &api.Advance{
		From: text("from", f.from, false),
		To:   api.Source{Name: text("source", f.source, true), Mapping: text("mapping", f.mapping, false), Position: text("to", f.to, true)},
	}
	return trouble
}

func timeOf(v jsonscan.Value) int64 {
	if v.Kind == jsonscan.Missing || v.Kind == jsonscan.Null {
		return 0
	}
	text, _ := v.Text()
	return parseTime(text)
}

// parseTime reads RFC 3339 or Unix seconds, or returns [BadTime].
func parseTime(text string) int64 {
	const second, latest = int64(time.Second), math.MaxInt64/int64(time.Second) - 1
	if strings.IndexByte(text, ':') >= 0 {
		if t, err := time.Parse(time.RFC3339, strings.ToUpper(text)); err == nil {
			return max(Time(t), 1)
		}
		return BadTime
	}
	if !strings.ContainsAny(text, ".eE") {
		if n, err := strconv.ParseInt(text, 10, 64); err == nil {
			return max(min(max(n, 0), latest)*second, 1)
		}
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
		return BadTime
	}
	whole, fraction := math.Modf(min(max(f, 0), float64(latest)))
	return max(int64(whole)*second+int64(fraction*1e9), 1)
}

// cut ends events at n. What is dropped would keep its payload in memory.
func cut(events []Event, n int) []Event {
	clear(events[n:])
	return events[:n]
}
