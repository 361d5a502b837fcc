package stream

import (
	"errors"
	"fmt"
)

// A Break is a way in which a stream fails to continue from a state.
type Break int

const (
	// Missing means that there is no stream.
	Missing Break = iota + 1
	// Replaced means that the stream has another identity, and so shares no history with the
	// state.
	Replaced
	// Rewound means that the stream has lost its last messages, some of which the state has
	// applied.
	Rewound
	// Hole means that messages which the state has not yet applied are gone.
	Hole
)

// A BreakError says that the stream does not continue from a state. Unlike a timeout, it is a
// definite answer, so asking again will not help.
type BreakError struct {
	Break  Break
	Detail string
	prefix Prefix
}

func (e *BreakError) Error() string { return e.Detail }

// Remedy says what an operator can do if no checkpoint covers the lost messages.
func (e *BreakError) Remedy() string {
	return fmt.Sprintf("restore the data folder, or the streams %[1]s, KV_%[1]s and OBJ_%[1]s, from a backup; "+
		"or start costar once with --accept-loss to go on from what is left, and send the lost events again", e.prefix.Name())
}

// Broke reports whether err is a discontinuity of the given kind.
func Broke(err error, kind Break) bool {
	e, ok := errors.AsType[*BreakError](err)
	return ok && e.Break == kind
}

// IsBreak reports whether err is a discontinuity of any kind.
func IsBreak(err error) bool {
	_, ok := errors.AsType[*BreakError](err)
	return ok
}
