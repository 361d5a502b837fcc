// Package follow keeps a relation equal to a source, through failures of both.
//
// A [Source] says what changed, and gives each point of its history a position. [Run]
// gathers the changes into messages, each of which names the position that it
// continues from and the one that it reaches. The daemon applies a message only if
// the first is the one that it holds. So the follower keeps nothing: after any
// failure it asks the daemon for the position, and has the source go on from there.
package follow

import (
	"context"
	"fmt"
)

// A Source is a table or a stream, together with its mapping.
type Source interface {
	// Open connects, and finds what mistakes it can without changing anything. The
	// position is read only afterwards, so a source may shut out other followers here.
	Open(ctx context.Context) (Session, error)
}

// A Session is one connection to a source. After any error but a [*Halt], [Run]
// closes it and opens another.
type Session interface {
	// Identity names the source for all to see, and tells its mapping from others.
	Identity() (name, mapping string)
	// Read gives out what came after a position, until it fails or ctx ends. For the
	// empty position it gives all that the source has, and the relation starts empty.
	Read(ctx context.Context, position string, out *Sink) error
	Close()
}

// A Confirmer is a session whose source keeps changes until it may forget them.
type Confirmer interface {
	// Confirm is called beside Read, with a position that the daemon has held long
	// enough to have it on its disk.
	Confirm(position string)
}

// A Halt is a failure that trying again cannot mend.
type Halt struct {
	Cause error
	Hint  string // what mends it
}

func (h *Halt) Error() string { return h.Cause.Error() }
func (h *Halt) Unwrap() error { return h.Cause }

// Haltf returns a [*Halt].
func Haltf(hint, format string, args ...any) error {
	return &Halt{fmt.Errorf(format, args...), hint}
}

// Lostf returns the [*Halt] of a source that cannot go on from the position.
func Lostf(format string, args ...any) error {
	return Haltf("pass --resync to clear the relation and start again", format, args...)
}
