// Package clean normalizes values, so that different spellings of one e-mail address,
// phone number or time become the same key.
//
// A [Step] is one cleaning step, such as "lower" or "phone:US". If a step returns the empty
// string, the value is missing. Times have their own parsers: a [TimeColumn] detects the
// common notations, and a [TimeFormat] parses a given strptime format.
//
// The package does no I/O and reads neither the clock nor the local time zone, so a value is
// cleaned in the same way on every machine. Cleaned values are stored as keys. If the result
// of a step is changed, new keys no longer match the stored ones.
package clean

import (
	"fmt"
	"strings"
	"time"
)

// StepNames lists the steps, for help texts and error messages.
const StepNames = "lower, trim, text, digits, number, email, phone:REGION, ip, day, hour or minute"

// A Step is one cleaning step. It is safe for concurrent use.
type Step struct {
	name string
	// appendText appends the cleaned text to dst. It is nil for a time step.
	appendText func(dst []byte, text string) []byte
	// timeLength is how many bytes of an RFC 3339 time a time step keeps.
	timeLength int
	validates  bool
}

// The steps that take no argument.
var (
	Lower  = Step{name: "lower", appendText: appendLower}
	Trim   = Step{name: "trim", appendText: appendTrimmed}
	Text   = Step{name: "text", appendText: appendLettersAndDigits}
	Digits = Step{name: "digits", appendText: appendDigits}
	Number = Step{name: "number", appendText: appendNumber, validates: true}
	Email  = Step{name: "email", appendText: appendEmail}
	IP     = Step{name: "ip", appendText: appendIP, validates: true}
	Day    = Step{name: "day", timeLength: len("2006-01-02")}
	Hour   = Step{name: "hour", timeLength: len("2006-01-02T15")}
	Minute = Step{name: "minute", timeLength: len("2006-01-02T15:04")}
)

// Parse returns the step with the given name, such as "lower" or "phone:GB".
func Parse(name string) (Step, error) {
	name = strings.TrimSpace(name)
	if base, region, _ := strings.Cut(name, ":"); base == "phone" {
		return Phone(region)
	}
	for _, step := range []Step{Lower, Trim, Text, Digits, Number, Email, IP, Day, Hour, Minute} {
		if step.name == name {
			return step, nil
		}
	}
	return Step{}, fmt.Errorf("the step %.60q is unknown; choose from %s", name, StepNames)
}

// String returns the name that [Parse] accepts for the step.
func (s Step) String() string { return s.name }

// Apply returns the cleaned text, or "" if the value is missing or the step cannot read it.
func (s Step) Apply(text string) string { return string(s.Append(nil, text)) }

// Append appends the result of [Step.Apply] to dst.
//
// A time step reads the text without knowing the other values of its column. A caller
// that knows them, or needs the reason why a time is unreadable, should use
// [TimeColumn.Parse] and [Step.AppendTime].
func (s Step) Append(dst []byte, text string) []byte {
	if !s.ReadsTime() {
		return s.appendText(dst, text)
	}
	t, err := new(TimeColumn).Parse(text)
	if err != nil {
		return dst
	}
	return s.AppendTime(dst, t)
}

// Validates reports whether the step is number, phone or ip, which reject text of
// another kind. An empty result then means that a value was lost.
func (s Step) Validates() bool { return s.validates }

// ReadsTime reports whether the step is day, hour or minute.
func (s Step) ReadsTime() bool { return s.timeLength > 0 }

// AppendTime appends t in UTC, truncated to the unit of a time step, as in 2026-12-23T05.
// The year must have at most four digits.
func (s Step) AppendTime(dst []byte, t time.Time) []byte {
	return t.UTC().AppendFormat(dst, time.RFC3339)[:len(dst)+s.timeLength]
}
