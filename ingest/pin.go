package ingest

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/wire/events"
)

// Pin makes every replica keep a snapshot of one sequence for ttl.
func (f *Follower) Pin(ctx context.Context, ttl time.Duration) (api.Pin, error) {
	c := events.NewPin(ttl)
	seq, err := f.sendControl(ctx, c)
	if err != nil {
		return api.Pin{}, err
	}
	return api.Pin{ID: events.PinID(seq, c.Nonce), Seq: seq}, nil
}

// Pins lists the live pins, oldest first.
func (f *Follower) Pins() []api.PinnedSnapshot {
	pins := []api.PinnedSnapshot{}
	for _, p := range f.machine.Pins() {
		pins = append(pins, api.PinnedSnapshot{ID: p.ID, Seq: p.Seq, Expires: time.Unix(0, p.Expires).UTC()})
	}
	return pins
}

// Unpin releases a pin on every replica.
func (f *Follower) Unpin(ctx context.Context, id string) error {
	if _, err := f.findPin(ctx, id); err != nil {
		return err
	}
	_, err := f.sendControl(ctx, &events.Control{Kind: events.Unpin, ID: id})
	return err
}

func (f *Follower) pinnedSnapshot(ctx context.Context, minSeq uint64, id string) (*dynamic.Snapshot, error) {
	pin, err := f.findPin(ctx, id)
	if err != nil {
		return nil, err
	}
	if pin.Seq < minSeq {
		return nil, &api.Error{
			Status:  http.StatusBadRequest,
			Message: fmt.Sprintf("min_seq: the snapshot is at sequence %d, and will never reach %d", pin.Seq, minSeq),
			Hint:    "leave out min_seq, or pin a new snapshot",
		}
	}
	snapshot := f.machine.Held(pin)
	if snapshot == nil {
		return nil, &api.Error{
			Status:  http.StatusGone,
			Message: fmt.Sprintf("this daemon has started from a checkpoint later than the snapshot %s", id),
			Hint:    "ask another replica, or pin a new snapshot",
		}
	}
	return snapshot, nil
}

// findPin returns a live pin, waiting for its message if that is on its way.
func (f *Follower) findPin(ctx context.Context, id string) (Pin, error) {
	if _, err := f.await(ctx, 0); err != nil {
		return Pin{}, err
	}
	seq, known := events.PinSeq(id)
	if known && seq > f.store.Seq() {
		extent, err := f.stream.Extent(ctx)
		if err != nil {
			return Pin{}, unavailable(err.Error(), "try again shortly")
		}
		known = seq <= extent.Last
	}
	if !known {
		return Pin{}, &api.Error{
			Status:  http.StatusNotFound,
			Message: fmt.Sprintf("there is no snapshot %q", events.Excerpt(id)),
			Hint:    "use the id that POST /v1/snapshots answered with",
		}
	}
	if _, err := f.await(ctx, seq); err != nil {
		return Pin{}, err
	}
	if pin, ok := f.machine.Pinned(id); ok {
		return pin, nil
	}
	return Pin{}, &api.Error{
		Status:  http.StatusGone,
		Message: fmt.Sprintf("the snapshot %s has expired or was released", id),
		Hint:    "pin a new one, with a longer ttl if need be",
	}
}
