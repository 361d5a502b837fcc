package stream

import (
	"errors"
	"fmt"
)

// A Kind classifies a discontinuity. A state, such as a checkpoint, results from applying
// a stream's messages up to some sequence. There is a discontinuity if the stream cannot
// supply the messages that follow that sequence in the same history.
type Kind int

const (
	// Missing means that there is no stream.
	Missing Kind = iota + 1
	// Replaced means that the stream has another identity, and so shares no history with the
	// state.
	Replaced
	// Truncated means that the stream has lost its last messages, some of which the state has
	// applied.
	Truncated
	// Gap means that messages which the state has not yet applied are gone.
	Gap
)

// A DiscontinuityError says that the stream does not continue from a state. Unlike a timeout, it is a
// definite answer, so asking again will not help.
type DiscontinuityError struct {
	Kind   Kind
	Detail string
	prefix Prefix
}

func (e *DiscontinuityError) Error() string { return e.Detail }

// Remedy says what an operator can do if no checkpoint covers the lost messages.
func (e *DiscontinuityError) Remedy() string {
	return fmt.Sprintf("restore the data folder, or the streams %[1]s, KV_%[1]s and OBJ_%[1]s, from a backup; "+
		"or start costar once with --accept-loss to go on from what is left, and send the lost events again", e.prefix.Name())
}

// HasKind reports whether err is a discontinuity of the given kind.
func HasKind(err error, kind Kind) bool {
	e, ok := errors.AsType[*DiscontinuityError](err)
	return ok && e.Kind == kind
}

// IsDiscontinuity reports whether err is a discontinuity of any kind.
func IsDiscontinuity(err error) bool {
	_, ok := errors.AsType[*DiscontinuityError](err)
	return ok
}
