package consumer

import (
	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// Capture returns a state that can be saved as a checkpoint, as [state.Machine.Capture] does. The
// caller closes the snapshot.
func (c *Consumer) Capture(from uint64) (state.Ledger, *dynamic.Snapshot) {
	return c.machine.Capture(from)
}

// CaptureMark returns the mark of the state that [Consumer.Capture] would return, without
// taking a snapshot.
func (c *Consumer) CaptureMark(from uint64) stream.Mark { return c.machine.CaptureMark(from) }

// Rejected returns the most recent rejections, oldest first.
func (c *Consumer) Rejected() []api.Rejection { return c.machine.Rejected() }
