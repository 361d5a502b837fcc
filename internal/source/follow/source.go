// Package follow keeps a relation equal to a source, such as a database table,
// through failures of the source, the daemon and the follower itself.
//
// A [Source] reports changes, and names each point in its history with a position. A
// [Follower] gathers the changes into messages. Each message names the position that
// it continues from and the position that it reaches, and the daemon applies it only
// if the relation is at the first of these. This is a compare-and-swap on the
// position, so a message that is repeated or delayed has no effect.
//
//	Session.Read ──▶ Sink ──▶ sender ──▶ Daemon
//	     ▲                                 │
//	     └──────── stored position ────────┘
//
// The follower therefore has no state of its own. After any failure it asks the
// daemon for the relation's position, and has the source continue from there.
package follow

import (
	"context"
	"fmt"
)

// A Source is a table or a stream, together with its mapping.
type Source interface {
	// Open connects and checks the configuration, without changing anything. The
	// follower reads the stored position only afterwards, so a source may lock other
	// followers out here.
	Open(ctx context.Context) (Session, error)
}

// A Session is one connection to a source. After any error other than a [*Halt],
// the follower closes the session and opens another.
type Session interface {
	// Identity returns the source's name and a fingerprint of its mapping. Both are
	// stored with the relation and shown to every reader, so they hold no secrets.
	Identity() (name, mapping string)
	// Read sends the changes after a position to out, until it fails or ctx ends.
	Read(ctx context.Context, from Start, out *Sink) error
	Close()
}

// Start describes the state of the relation when a session begins to read.
type Start struct {
	// Position is the last position that the relation has stored. If it is empty, so is
	// the relation, and the session must send everything that the source has.
	Position string
	// Partial is true if the relation also holds the first part of the transaction
	// after Position, which was too large for one message.
	Partial bool
	// LegacySpelling is true if the relation was filled by a release that wrote some
	// values differently. The session must then write them the same way, or old and
	// new records would not share their keys.
	LegacySpelling bool
}

// A Confirmer is a session whose source retains changes until it is told that they
// are stored safely.
type Confirmer interface {
	// Confirm reports a position that the daemon has held for long enough to have
	// written it to disk. It is called concurrently with Read.
	Confirm(position string)
}

// A Halt is a failure that a retry cannot fix. It stops the follower.
type Halt struct {
	Cause error
	Hint  string // what the operator can do about it
}

func (h *Halt) Error() string { return h.Cause.Error() }
func (h *Halt) Unwrap() error { return h.Cause }

// Haltf returns a [*Halt] with a formatted cause.
func Haltf(hint, format string, args ...any) error {
	return &Halt{fmt.Errorf(format, args...), hint}
}

// Resyncf returns a [*Halt] for a source that cannot continue from the stored
// position, so that the relation must be filled again.
func Resyncf(format string, args ...any) error {
	return Haltf("pass --resync to clear the relation and start again", format, args...)
}
