package ingest

import (
	"context"
	"slices"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/bihash"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/stream"
)

// Mark is a place in the history of a stream: just after the message Seq.
type Mark struct {
	Stream string `json:"stream"` // the stream's identity
	Seq    uint64 `json:"seq"`
	Time   int64  `json:"time"` // that message's time stamp, in Unix nanoseconds; 0 at sequence 0
}

// Ledger is what the messages up to a mark leave behind, beside the relations.
type Ledger struct {
	Mark
	Pins     []Pin           `json:"pins,omitempty"`     // oldest first
	Rejected []api.Rejection `json:"rejected,omitempty"` // the most recent, oldest first
}

func (l Ledger) clone() Ledger {
	return Ledger{l.Mark, slices.Clone(l.Pins), slices.Clone(l.Rejected)}
}

// State is all that a follower needs to go on from a mark.
type State struct {
	Ledger
	Relations map[string]*bihash.Hash
}

// Checkpoints is where a follower gets a state to start from.
type Checkpoints interface {
	// Restore returns the latest state that the stream continues, which may
	// be the empty one at sequence 0.
	Restore(ctx context.Context) (*State, error)
}

// replay is the Checkpoints of a follower that has none.
type replay struct{ stream stream.Stream }

func (r replay) Restore(ctx context.Context) (*State, error) {
	extent, err := r.stream.Extent(ctx)
	if err != nil {
		return nil, err
	}
	origin := stream.Mark{Stream: extent.Identity}
	if err := extent.Covers(origin); err != nil {
		return nil, err
	}
	return &State{Ledger: Ledger{Mark: Mark(origin)}}, nil
}

// Capture returns a state to write a checkpoint of. The caller closes the snapshot.
//
// It is that of the oldest live pin at sequence from or later, or else the
// present one. A daemon that starts from such a checkpoint makes those pins
// again as it replays the stream.
func (f *Follower) Capture(from uint64) (Ledger, *dynamic.Snapshot) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if pin := f.oldestHeld(from); pin != nil {
		return pin.ledger.clone(), pin.snapshot.Clone()
	}
	return f.ledger.clone(), f.store.Snapshot()
}

// CaptureMark returns the mark that [Follower.Capture] would, at no cost to ingestion.
func (f *Follower) CaptureMark(from uint64) Mark {
	f.mu.Lock()
	defer f.mu.Unlock()
	if pin := f.oldestHeld(from); pin != nil {
		return pin.ledger.Mark
	}
	return f.ledger.Mark
}

func (f *Follower) mark() stream.Mark {
	f.mu.Lock()
	defer f.mu.Unlock()
	return stream.Mark(f.ledger.Mark)
}

// install replaces the follower's state.
func (f *Follower) install(s *State) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.store.Update(s.Seq, func(tx *dynamic.Tx) {
		tx.Clear()
		for name, relation := range s.Relations {
			tx.Put(name, relation)
		}
	})
	f.ledger = s.Ledger
	f.holdPins()
}
