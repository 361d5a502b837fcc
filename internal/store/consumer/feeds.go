package consumer

import (
	"context"
	"time"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

// FeedLedger returns the view of the consumer that the feed service needs.
func (c *Consumer) FeedLedger() state.FeedLedger { return feedLedger{c} }

type feedLedger struct{ *Consumer }

func (c feedLedger) Feeds() state.FeedView { return c.machine.Feeds() }
func (c feedLedger) OldestStep() uint64    { return c.machine.OldestStep() }

func (c feedLedger) Applying() time.Duration { return time.Duration(c.applyTime.Load()) }

func (c feedLedger) StepEnd(seq uint64, relations []string) *dynamic.Snapshot {
	return c.machine.StepEnd(seq, relations)
}

func (c feedLedger) Send(ctx context.Context, control *events.Control) error {
	_, err := c.sendControl(ctx, control)
	return err
}

func (c feedLedger) Await(ctx context.Context, seq uint64) error {
	_, err := c.await(ctx, seq)
	return err
}

func (c feedLedger) CatchUp(ctx context.Context) error {
	request, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	info, err := c.fetchInfo(request)
	if err != nil {
		return err
	}
	return c.notApplied(info.Last, c.awaitApplied(ctx, info.Last))
}
