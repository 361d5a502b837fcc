package ingest

import (
	"context"

	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/consumer"
	"github.com/costar-db/costar/internal/store/relation"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

type (
	// Mark is a position in the history of a stream: just after the message Seq.
	Mark = stream.Mark
	// Ledger is the part of a follower's state that is not in the relations:
	// its Mark, the live Pins, and the recently Rejected events. Its fields
	// Version, Dropped and Feeds are the daemon's bookkeeping. Store and restore them
	// unchanged, and do not rely on their contents.
	Ledger = state.Ledger
	// Pin is a ledger's record of a pinned snapshot.
	Pin = state.Pin
)

// State is everything that a follower needs in order to continue from a mark.
type State struct {
	Ledger
	// Relations holds the tuples of each relation. The follower takes ownership of them.
	Relations map[string]*bihash.Hash
	// Books holds the records, times and settings of the relations that have any.
	//
	// Deprecated: Its type is internal, and only the daemon's own checkpoints ever filled it.
	Books map[string]*relation.Book
	// Upgraded is the last message that was written before the events put and clear existed.
	//
	// Deprecated: Only the daemon's own checkpoints ever filled it.
	Upgraded Mark
}

// Checkpoints supplies the state that a follower starts from.
type Checkpoints interface {
	// Restore returns the latest state for which the stream holds every later message. That may be
	// the empty state at sequence 0.
	Restore(ctx context.Context) (*State, error)
}

// restorer adapts Checkpoints to [consumer.Recovery]. That interface does not record the
// highest sequence that the stream has held, so a restorer detects only the losses that
// [consumer.Replay] detects.
type restorer struct {
	consumer.Replay
	checkpoints Checkpoints
}

func (r restorer) Restore(ctx context.Context, _ *state.Machine) (*state.State, error) {
	s, err := r.checkpoints.Restore(ctx)
	if err != nil {
		return nil, err
	}
	components := map[string]*relation.Components{}
	for name, book := range s.Books {
		if book != nil {
			components[name] = relation.ComponentsOf(book)
		}
	}
	return &state.State{Ledger: s.Ledger, Relations: s.Relations, Components: components, Upgraded: s.Upgraded}, nil
}

// Capture returns a state that can be saved as a checkpoint. The caller closes the snapshot.
//
// It is the state of the oldest live pin at sequence from or later, or the current
// state if there is no such pin. A follower that starts from this checkpoint
// therefore recreates those pins as it replays the stream.
func (f *Follower) Capture(from uint64) (Ledger, *dynamic.Snapshot) { return f.consumer.Capture(from) }

// CaptureMark returns the mark of the state that [Follower.Capture] would
// return. It takes no snapshot, so it does not slow down writes.
func (f *Follower) CaptureMark(from uint64) Mark { return f.consumer.CaptureMark(from) }
