package ingest

import (
	"context"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
	"github.com/costar-db/costar/internal/wire/events"
)

// MaxRelations is how many relations there can be. An insert into one more is rejected.
const MaxRelations = state.MaxRelations

type (
	// Mark is a place in the history of a stream: just after the message Seq.
	Mark = stream.Mark
	// Ledger is what the messages up to a Mark leave behind, beside the relations: Pins, and what was Rejected.
	Ledger = state.Ledger
	// Pin is a ledger's record of a pinned snapshot.
	Pin = state.Pin
	// State is all that a follower needs to go on from a mark: a Ledger and the Relations.
	State = state.State
	// Observer counts what a follower does with events.
	Observer = state.Observer
	// Fault describes a bad event, which was skipped: its Line, Cause, Detail and Excerpt.
	Fault = events.Fault
)

// Parse reads the events of one message, and appends the good ones to good and
// the bad ones to faults, both in order. Time and memory are linear in payload.
// Events point into it, so it must not change while they are in use.
func Parse(payload []byte, good []api.Event, faults []Fault) ([]api.Event, []Fault) {
	return events.Parse(payload, good, faults)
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
	origin := Mark{Stream: extent.Identity}
	if err := extent.Covers(origin); err != nil {
		return nil, err
	}
	return &State{Ledger: Ledger{Mark: origin}}, nil
}

// Capture returns a state to write a checkpoint of. The caller closes the snapshot.
//
// It is that of the oldest live pin at sequence from or later, or else the
// present one. A daemon that starts from such a checkpoint makes those pins
// again as it replays the stream.
func (f *Follower) Capture(from uint64) (Ledger, *dynamic.Snapshot) { return f.machine.Capture(from) }

// CaptureMark returns the mark that [Follower.Capture] would, at no cost to ingestion.
func (f *Follower) CaptureMark(from uint64) Mark { return f.machine.CaptureMark(from) }

// Rejected returns the most recent rejections, oldest first.
func (f *Follower) Rejected() []api.Rejection { return f.machine.Rejected() }
