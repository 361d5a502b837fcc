// Package state is what the messages of a stream add up to, and the [Machine]
// that adds them up. A checkpoint holds a [State].
//
// What a message does depends on nothing but the messages before it. That is
// why limits are constants, and why pins and drops are messages too: every
// replica and every replay comes to the same result.
package state

import (
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/store/tenure"
)

// Ledger is what the messages up to a mark leave behind, beside the relations.
type Ledger struct {
	stream.Mark
	Pins     []Pin           `json:"pins,omitempty"`     // oldest first
	Rejected []api.Rejection `json:"rejected,omitempty"` // the most recent, oldest first
	Dropped  []EarlyDrop     `json:"dropped,omitempty"`
	Feeds    Feeds           `json:"feeds,omitzero"`
}

func (l Ledger) clone() Ledger {
	return Ledger{l.Mark, slices.Clone(l.Pins), slices.Clone(l.Rejected), slices.Clone(l.Dropped), l.Feeds.clone()}
}

// State is all that a machine needs to go on from a mark.
type State struct {
	Ledger
	Relations map[string]*bihash.Hash
	// Books has the records, times and settings of the relations that have any.
	Books map[string]*tenure.Book
	// Upgraded is the last message that was meant for a version without records. It is no part of a checkpoint.
	Upgraded stream.Mark
}
