package consumer

import (
	"context"
	"fmt"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/wire/events"
)

// Pin makes every replica keep a snapshot of the same sequence for ttl.
func (c *Consumer) Pin(ctx context.Context, ttl time.Duration) (api.Pin, error) {
	control := events.NewPin(ttl)
	seq, err := c.sendControl(ctx, control)
	if err != nil {
		return api.Pin{}, err
	}
	return api.Pin{ID: events.PinID(seq, control.Nonce), Seq: seq}, nil
}

// Pins lists the pins that have neither expired nor been released, oldest first.
func (c *Consumer) Pins() []api.PinnedSnapshot {
	pins := []api.PinnedSnapshot{}
	for _, p := range c.machine.Pins() {
		pins = append(pins, api.PinnedSnapshot{ID: p.ID, Seq: p.Seq, Expires: time.Unix(0, p.Expires).UTC()})
	}
	return pins
}

// Unpin releases a pin on every replica.
func (c *Consumer) Unpin(ctx context.Context, id string) error {
	if _, err := c.findPin(ctx, id); err != nil {
		return err
	}
	_, err := c.sendControl(ctx, &events.Control{Kind: events.Unpin, ID: id})
	return err
}

func (c *Consumer) pinnedSnapshot(ctx context.Context, minSeq uint64, id string) (*dynamic.Snapshot, error) {
	pin, err := c.findPin(ctx, id)
	if err != nil {
		return nil, err
	}
	if pin.Seq < minSeq {
		return nil, api.CodeInvalidParameter.New(
			fmt.Sprintf("min_seq: the snapshot is at sequence %d, and will never reach %d", pin.Seq, minSeq),
			"leave out min_seq, or pin a new snapshot")
	}
	snapshot := c.machine.Held(pin)
	if snapshot == nil {
		return nil, api.CodeSnapshotNotHeld.New(
			fmt.Sprintf("this daemon started from a checkpoint that is later than the snapshot %s", id),
			"ask another replica, or pin a new snapshot")
	}
	return snapshot, nil
}

// findPin returns the pin with this id. If its message is stored but not yet applied here,
// findPin waits for it.
func (c *Consumer) findPin(ctx context.Context, id string) (state.Pin, error) {
	if _, err := c.await(ctx, 0); err != nil {
		return state.Pin{}, err
	}
	seq, known := events.PinSeq(id)
	if known && seq > c.store.Seq() {
		info, err := c.stream.Info(ctx)
		if err != nil {
			return state.Pin{}, api.CodeBrokerUnavailable.New(err.Error(), "try again shortly")
		}
		known = seq <= info.Last
	}
	if !known {
		return state.Pin{}, api.CodeUnknownSnapshot.New(
			fmt.Sprintf("there is no snapshot %q", events.Excerpt(id)),
			"use the id that POST /v1/snapshots answered with")
	}
	if _, err := c.await(ctx, seq); err != nil {
		return state.Pin{}, err
	}
	if pin, ok := c.machine.Pinned(id); ok {
		return pin, nil
	}
	return state.Pin{}, api.CodeSnapshotExpired.New(
		fmt.Sprintf("the snapshot %s has expired or was released", id),
		"pin a new one, with a longer ttl if need be")
}
