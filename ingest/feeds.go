package ingest

import (
	"context"
	"time"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

// FeedLedger returns what the daemon writes feeds from. Other programs have no use for it.
func (f *Follower) FeedLedger() state.FeedLedger { return feedLedger{f} }

type feedLedger struct{ *Follower }

func (f feedLedger) Feeds() state.FeedView { return f.machine.Feeds() }
func (f feedLedger) OldestStep() uint64    { return f.machine.OldestStep() }

func (f feedLedger) Applying() time.Duration { return time.Duration(f.applying.Load()) }

func (f feedLedger) StepEnd(seq uint64, relations []string) *dynamic.Snapshot {
	return f.machine.StepEnd(seq, relations)
}

func (f feedLedger) Send(ctx context.Context, c *events.Control) error {
	_, err := f.sendControl(ctx, c)
	return err
}

func (f feedLedger) Await(ctx context.Context, seq uint64) error {
	_, err := f.await(ctx, seq)
	return err
}

func (f feedLedger) CatchUp(ctx context.Context) error {
	ask, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	extent, err := f.extent(ask)
	if err != nil {
		return err
	}
	return f.awaitWrite(ctx, extent.Last, 0)
}
