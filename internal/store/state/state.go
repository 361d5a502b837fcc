// Package state is the deterministic state machine that turns the messages of
// the stream into the state of a deployment.
//
// The state has two parts. The relations are owned by package relation. The
// [Ledger] holds everything else: the position in the stream, the protocol
// version, pins, feeds and recent rejections. A checkpoint stores both as a [State].
//
// A [Decoder] parses messages into a [Batch] on one goroutine, while
// [Machine.Apply] applies the previous batch on another.
//
// What a message does depends only on the messages before it, so every replica and
// every replay reaches the same state at the same sequence. That is why limits are
// constants and not flags, why pins and drops are messages too, and why the only
// clock is the time stamp of a message. The package does no I/O.
package state

import (
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// Ledger is the state of a deployment apart from its relations. A checkpoint stores it as JSON.
type Ledger struct {
	// Mark identifies the last message that was applied.
	stream.Mark
	// Version is the protocol version that the last version message set, or 0 if there was none.
	Version int `json:"version,omitempty"`
	// Pins lists the pinned snapshots, oldest first.
	Pins []Pin `json:"pins,omitempty"`
	// Rejected lists the most recent rejections, oldest first.
	Rejected []api.Rejection `json:"rejected,omitempty"`
	// Dropped lists the early removals whose message has not been reached yet.
	Dropped []EarlyDrop `json:"dropped,omitempty"`
	Feeds   Feeds       `json:"feeds,omitzero"`
}

// version returns the protocol version of the next message. Version 2 needed no message.
func (l *Ledger) version() events.Version { return max(events.Version(l.Version), events.Version2) }

func (l Ledger) clone() Ledger {
	l.Pins = slices.Clone(l.Pins)
	l.Rejected = slices.Clone(l.Rejected)
	l.Dropped = slices.Clone(l.Dropped)
	l.Feeds = l.Feeds.clone()
	return l
}

// State is everything that a machine needs in order to continue after a mark.
type State struct {
	Ledger
	Relations map[string]*bihash.Hash
	// Components has the components of the relations that have any.
	Components map[string]*relation.Components
	// Upgraded is the last message that was written under protocol version 1. That
	// version predates version messages, so the mark is stored beside the checkpoints.
	Upgraded stream.Mark
}
