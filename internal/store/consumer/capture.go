package consumer

import (
	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// Capture returns a state to write a checkpoint of. The caller closes the snapshot.
//
// It is that of the oldest live pin at sequence from or later, or else the
// present one. A daemon that starts from such a checkpoint makes those pins
// again as it replays the stream.
func (c *Consumer) Capture(from uint64) (state.Ledger, *dynamic.Snapshot) {
	return c.machine.Capture(from)
}

// CaptureMark returns the mark that [Consumer.Capture] would, at no cost to ingestion.
func (c *Consumer) CaptureMark(from uint64) stream.Mark { return c.machine.CaptureMark(from) }

// Rejected returns the most recent rejections, oldest first.
func (c *Consumer) Rejected() []api.Rejection { return c.machine.Rejected() }
