package recovery

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/costar-db/costar/dynamic"
	"github.com/costar-db/costar/internal/store/state"
	"github.com/costar-db/costar/internal/store/stream"
)

// CheckEmpty returns an error if the deployment has ever held a message. It changes nothing.
func (s *Store) CheckEmpty(ctx context.Context) error {
	p, err := readPointer(ctx, s.Stream)
	if err != nil {
		return err
	}
	extent, err := s.Stream.Extent(ctx)
	switch missing := stream.Broke(err, stream.Missing); {
	case err != nil && !missing:
		return err
	case len(p.Checkpoints) > 0, missing && p.revision > 0, !missing && extent.Last > 0:
		return fmt.Errorf("the deployment %[1]s is not empty: choose another --data or --prefix, "+
			"or delete the streams %[1]s, KV_%[1]s, OBJ_%[1]s and any %[1]s_FEEDS", s.Stream.Prefix.Name())
	}
	return nil
}

// Seed gives an empty deployment a state from another, which it takes over.
// The stream goes on after that state's sequence.
func (g *Manager) Seed(ctx context.Context, planted *state.State) (err error) {
	store := g.Store
	p, extent, err := store.survey(ctx)
	if err != nil {
		return err
	}
	planted.Stream, planted.Time = extent.Identity, extent.Now.UnixNano()
	if planted.Seq == 0 {
		return g.Witness.Reset(ctx, stream.Mark{Stream: extent.Identity})
	}
	t, err := g.beginRepair(ctx, p, extent.Now)
	if err != nil {
		return err
	}
	defer t.end(ctx)
	if err := store.Stream.Fence(ctx); err != nil {
		return err
	}
	defer func() {
		// A checkpoint that the stream has yet to reach needs the fence, until a manager finishes the work.
		if err == nil || len(p.Checkpoints) == 0 {
			err = cmp.Or(err, store.Stream.Unfence(context.WithoutCancel(ctx)))
		}
	}()
	if err := store.CheckEmpty(ctx); err != nil {
		return err
	}
	t.extent = extent
	machine := newMachine()
	defer machine.Close()
	machine.Install(planted)
	ledger, snapshot := machine.Capture(pastPins)
	if err := t.replace(ctx, ledger, snapshot); err != nil {
		return err
	}
	if err := t.skipTo(ctx, ledger.Mark); err != nil {
		return err
	}
	return g.Witness.Reset(ctx, ledger.Mark)
}

// Load returns the state that a daemon which has applied nothing would start from.
func (g *Manager) Load(ctx context.Context) (*state.State, error) {
	empty := newMachine()
	defer empty.Close()
	return g.Restore(ctx, empty)
}

// newMachine returns an empty state machine with a store of its own.
func newMachine() *state.Machine { return state.NewMachine(dynamic.New(), nil, time.Now) }
