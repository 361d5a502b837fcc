package ingest

import (
	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

// MaxRelations is the largest number of relations. An insert that would create one more is rejected.
const MaxRelations = state.MaxRelations

type (
	// Observer counts the events that a follower applies and rejects.
	Observer = state.Observer
	// Fault describes an invalid event that was skipped: its Line, Cause, Detail and Excerpt.
	Fault = events.Fault
)

// Parse reads the events of one message. It appends the valid ones to good and
// the invalid ones to faults, both in order. Time and memory are linear in the
// size of payload. The events point into payload, which must not change while
// they are in use.
func Parse(payload []byte, good []api.Event, faults []Fault) ([]api.Event, []Fault) {
	return events.Parse(payload, good, faults)
}
